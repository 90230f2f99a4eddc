"""The dispatcher under the settings in which Slurm sites differ. Needs root, slurm-wlm and munge."""

import resource
import shutil

from tests.system.harness import BINARY, ROOT, eventually
from tests.system.slurm_grid import SCRIPT, site_and_grid


def run_side_by_side(grid, count):
    """Shows that so many small jobs run at once, and that no more are handed over."""
    ids = [f"j{number}" for number in range(count)]
    with grid.keeping(*ids):
        for id in ids:
            grid.submit(id, duration=600)
        grid.wait_for("running", *ids)
        first_end = min(job["ends_at"] for job in grid.jobs().values())
        assert grid.submit("one-more")["starts_at"] >= first_end
    assert grid.outcomes(*ids, "one-more") == ["succeeded"] * (count + 1)


def warnings(grid):
    eventually("the dispatcher has started", lambda: "dispatching" in grid.log())
    return grid.log().split("dispatching")[0].splitlines()[:-1]


def test_with_threads_a_processor_is_a_core(tmp_path):
    with site_and_grid(tmp_path, threads_per_core=2, gpus=1, partition="MaxTime=90") as (site, grid):
        printed = site.run(BINARY, "cluster-file", "--partition", "batch", "--cluster", "a,b")
        header = "name,processors,memory,gpus,max_duration,nodes,node_processors,node_memory,node_gpus,features"
        assert printed == f'{header}\n"a,b",4,16384,1,5400,1,4,16384,1,batch\n'
        grid.dispatch("east")
        run_side_by_side(grid, 4)
        grid.submit("whole", processors=4)
        assert (grid.outcomes("whole"), site.jobs("%C").count("8"), warnings(grid)) == (["succeeded"], 1, [])


def test_threads_that_are_registered_as_processors_get_a_warning_and_are_counted(tmp_path):
    with site_and_grid(tmp_path, threads_per_core=2) as (_, grid), grid.keeping("odd"):
        grid.client.call("PATCH", "/v1/clusters/east", {"processors": 8})
        grid.dispatch("east")
        grid.submit("odd", processors=3, duration=600)
        grid.wait_for_reservations({"job:1": (1, 0, 0)})
        [warning] = warnings(grid)
        assert "ThreadsPerCore=2" in warning and "give the cluster 4 processors" in warning


def test_whole_nodes_get_a_warning_and_are_counted(tmp_path):
    with site_and_grid(tmp_path, partition="OverSubscribe=EXCLUSIVE") as (_, grid), grid.keeping("small"):
        grid.dispatch("east")
        grid.submit("small", duration=600)
        end = grid.wait_for_reservations({"job:1": (7, 0, 0)})["job:1"]["ends_at"]
        assert grid.submit("next")["starts_at"] >= end
        [warning] = warnings(grid)
        assert "OverSubscribe=EXCLUSIVE" in warning


def test_a_job_that_names_no_memory_gets_its_share_and_not_the_nodes(tmp_path):
    with site_and_grid(tmp_path, allocates="CR_Core_Memory") as (_, grid):
        grid.dispatch("east")
        run_side_by_side(grid, 8)
        assert {run["SLURM_MEM_PER_CPU"] for run in grid.runs()} == {"2048"}


def test_an_ordinary_user_dispatches_to_a_hidden_partition_beside_private_jobs(tmp_path):
    with site_and_grid(tmp_path, gpus=2, partition="Hidden=YES", settings="PrivateData=jobs") as (site, grid):
        home = site.folder / "home"
        home.mkdir()
        shutil.chown(home, "nobody")
        program, script = shutil.copy(BINARY, home), shutil.copy(ROOT / "examples/job.sh", home)
        foreign = site.run("sbatch", "--parsable", "--ntasks=6", "--gpus=1", "--wrap=sleep 600").strip()
        with open(tmp_path / "dispatch.log", "wb") as log:
            command = [program, "dispatch", "--patience", "2s", "--script", script, "--run-commands-of", "ada"]
            grid.start(*command, env=grid.environment("east"), cwd=home, user="nobody", stderr=log)
        grid.wait_for_reservations({"unavailable": (6, 0, 1)})
        grid.submit("wide", processors=8)
        grid.submit("fits", processors=2)
        grid.submit("command", command=["touch", "made"])
        grid.submit("locked-out", command=["true"], directory=str(tmp_path))
        assert grid.outcomes("fits", "command", "locked-out") == ["succeeded", "succeeded", "refused"]
        assert grid.jobs()["wide"]["state"] == "queued"
        site.run("scancel", foreign)
        assert grid.outcomes("wide") == ["succeeded"]
        assert [made.owner() for made in [home / "made", *home.glob("runs/*")]] == ["nobody"] * 3
        [warning] = warnings(grid)
        assert "PrivateData=jobs" in warning


def test_padding_gives_way_to_the_time_limit_and_to_maintenance(tmp_path):
    with site_and_grid(tmp_path, partition="MaxTime=120", settings="EnforcePartLimits=ALL") as (site, grid):
        grid.dispatch("east")
        grid.submit("longest", duration="2h")
        assert grid.outcomes("longest") == ["succeeded"]
        window = ["starttime=now+65minutes", "duration=60", "nodes=ALL", "users=nobody", "flags=maint"]
        site.run("scontrol", "create", "reservation", "reservationname=repair", *window)
        grid.wait_for_reservations({"reservation:repair": (8, 16384, 0)})
        grid.submit("in-the-gap", duration="1h")
        assert grid.outcomes("in-the-gap") == ["succeeded"]


def test_nodes_that_are_out_of_service_count_and_a_node_limit_may_pass(tmp_path):
    with site_and_grid(tmp_path, 4, nodes=2, gpus=1) as (site, grid):
        site.run("scontrol", "update", "nodename=node2", "state=drain", "reason=disks")
        grid.dispatch("east", "--sbatch-options", "--nodes=1")
        grid.wait_for_reservations({"unavailable": (4, 16384, 1)})
        site.run("scontrol", "update", "nodename=node2", "state=resume")
        grid.wait_for_reservations({})

        site.run("scontrol", "update", "partitionname=batch", "minnodes=2")
        grid.submit("limited")
        eventually("Slurm holds it back", lambda: site.jobs("%r") == ["PartitionNodeLimit"])
        # Once a later job is claimed, a round has seen the first.
        grid.submit("later")
        grid.wait_for("queued", "limited", "later")
        site.run("scontrol", "update", "partitionname=batch", "minnodes=1")
        assert grid.outcomes("limited", "later") == ["succeeded"] * 2


def test_a_sites_own_refusal_blocks_no_other_job(tmp_path):
    with site_and_grid(tmp_path) as (_, grid):
        grid.submit("unwelcome")
        grid.submit("behind")
        refusal = "echo 'sbatch: error: Please connect to the portal, and try again' >&2; exit 1"
        grid.dispatch_with_sbatch("east", f'[ "$STRIPSCHED_JOB_ID" != unwelcome ] || {{ {refusal}; }}; "$SBATCH" "$@"')
        assert grid.outcomes("unwelcome", "behind") == ["refused", "succeeded"]
        assert "try again" in grid.jobs()["unwelcome"]["reason"]


def test_neither_variables_nor_options_multiply_a_job(tmp_path):
    with site_and_grid(tmp_path) as (site, grid):
        (tmp_path / "job.sh").write_text(SCRIPT.replace("\n", "\n#SBATCH -c 4 --mem=1G\n", 1))
        grid.submit("once", processors=2, memory=300)
        grid.dispatch("east", "--sbatch-options", "--cpus-per-task=3", SBATCH_ARRAY_INX="1-3")
        assert (grid.outcomes("once"), site.jobs("%C %m"), grid.ids_run()) == (["succeeded"], ["2 300M"], ["once"])
        first, second = warnings(grid)
        assert "--cpus-per-task" in first and "SBATCH_ARRAY_INX" in second


def test_a_partitions_features_are_its_name_and_those_of_its_nodes(tmp_path):
    with site_and_grid(tmp_path, 4, nodes=2) as (site, _):
        site.run("scontrol", "update", "nodename=node2", "availablefeatures=ib,avx", "activefeatures=ib,avx")
        assert site.run(BINARY, "cluster-file").splitlines()[1] == "east,8,32768,0,,2,4,16384,0,avx batch ib"


def test_preemptible_jobs_take_no_room(tmp_path):
    scavenger = "PartitionName=scavenger Nodes=ALL PriorityTier=1 PreemptMode=CANCEL"
    layout = {"settings": "PreemptType=preempt/partition_prio\nPreemptMode=CANCEL"}
    with site_and_grid(tmp_path, partition=f"PriorityTier=2 PreemptMode=OFF\n{scavenger}", **layout) as (site, grid):
        site.occupy("--partition=scavenger", "--ntasks=6")
        fixed = site.occupy("--ntasks=2")
        assert site.jobs("%T") == ["RUNNING"] * 2
        grid.dispatch("east")
        grid.wait_for_reservations({f"job:{fixed}": (2, 0, 0)})
        job = grid.submit("urgent", processors=6)
        assert (job["promised_start"], grid.outcomes("urgent")) == (job["submitted_at"], ["succeeded"])


def test_a_job_that_only_one_of_two_partitions_takes_waits_for_that(tmp_path):
    short = "\nPartitionName=short Nodes=ALL MaxTime=5"
    # Backfill gives the job the reason of the partition that it is too long for, and the main loop would replace it.
    backfill_only = "SchedulerParameters=sched_interval=-1,bf_interval=1"
    with site_and_grid(tmp_path, partition=short, settings=backfill_only) as (site, grid):
        site.run("scontrol", "update", "partitionname=batch", "prioritytier=2")
        other = site.occupy("--ntasks=8")
        grid.dispatch("east", "--partition", "batch,short")
        grid.submit("long", duration="1h")
        grid.submit("just-short", duration="5m")
        grid.wait_for_reason("long", "PartitionTimeLimit")
        # This one is refused only once its fault has lasted, and by then the other's would have.
        grid.submit("homeless", directory="/no/such")
        assert grid.outcomes("homeless") == ["refused"]
        site.run("scancel", other)
        assert grid.outcomes("long", "just-short") == ["succeeded"] * 2
        assert f"{grid.jobs()['just-short']['claimant']} 5:00" in site.jobs("%j %l")


def test_a_node_that_is_powering_up_is_in_service(tmp_path):
    programs = (
        "SuspendProgram=/bin/true\nResumeProgram=/bin/true\nSuspendTime=3600\nSuspendTimeout=1\nResumeTimeout=600"
    )
    with site_and_grid(tmp_path, settings=programs) as (site, grid):
        for change, state in [("power_down", "POWERED_DOWN"), ("power_up", "POWERING_UP")]:
            site.run("scontrol", "update", "nodename=node1", f"state={change}")
            eventually(state, lambda state=state: state in site.run("scontrol", "show", "node"))
        assert "NOT_RESPONDING" in site.run("scontrol", "show", "node")
        grid.dispatch("east")
        eventually("it has a heartbeat", lambda: "the cluster is o" in grid.log())
        assert (grid.is_online("east"), grid.reservations()) == (True, {})


def test_jobs_that_use_one_thread_of_each_core_take_no_more_cores(tmp_path):
    with site_and_grid(tmp_path, threads_per_core=2, allocates="CR_Core") as (_, grid):
        grid.dispatch("east", "--sbatch-options", "--hint=nomultithread")
        run_side_by_side(grid, 4)


def test_a_job_gets_neither_the_allocation_nor_the_low_limits_of_its_dispatcher(tmp_path):
    def as_under_systemd():
        resource.setrlimit(resource.RLIMIT_NOFILE, (333, 333))
        resource.setrlimit(resource.RLIMIT_MEMLOCK, (7168, 7168))
        resource.setrlimit(resource.RLIMIT_FSIZE, (1 << 30, 1 << 30))

    with site_and_grid(tmp_path, allocates="CR_Core_Memory") as (_, grid), open(tmp_path / "dispatch.log", "wb") as log:
        own_job = {"SLURM_JOB_ID": "99", "SLURM_MEM_PER_CPU": "9000", "SLURM_GPUS": "4", "SLURM_NTASKS_PER_NODE": "99"}
        command = [BINARY, "dispatch", "--run-commands-of", "ada"]
        grid.start(*command, env=grid.environment("east") | own_job, preexec_fn=as_under_systemd, stderr=log)
        grid.submit("step", memory=100, command=["bash", "-ec", "srun true; ulimit -n; ulimit -l; ulimit -f"])
        assert grid.outcomes("step") == ["succeeded"]
        files, locked, size = (tmp_path / grid.jobs()["step"]["output"]).read_text().split()[-3:]
        assert (files != "333", locked != "7", size) == (True, True, str(1 << 20))


def test_a_short_min_job_age_gets_a_warning(tmp_path):
    with site_and_grid(tmp_path, settings="MinJobAge=2") as (_, grid):
        grid.dispatch("east")
        grid.submit("failing")
        assert grid.outcomes("failing") == ["failed"]
        [warning] = warnings(grid)
        assert "MinJobAge=2" in warning
