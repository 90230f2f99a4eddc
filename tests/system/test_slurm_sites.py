"""The dispatcher under the settings in which Slurm sites differ. Needs root, slurm-wlm and munge."""

import shutil
from contextlib import contextmanager

from tests.system.harness import BINARY, ROOT, eventually
from tests.system.slurm_grid import SCRIPT, grid_on
from tests.system.slurm_site import Layout, slurm_site


@contextmanager
def site_and_grid(folder, processors=8, **layout):
    with slurm_site("east", processors, layout=Layout(**layout)) as site, grid_on({"east": site}, folder) as grid:
        yield site, grid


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
        assert printed == 'name,processors,memory,gpus,max_duration\n"a,b",4,16384,1,5400\n'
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
            command = [program, "dispatch", "--script", script, "--run-commands-of", "ada"]
            grid.start(*command, env=grid.environment("east"), cwd=home, user="nobody", stderr=log)
        grid.wait_for_reservations({"unavailable": (6, 0, 1)})
        grid.submit("wide", processors=8)
        grid.submit("fits", processors=2)
        grid.submit("command", command=["touch", "made"])
        grid.submit("locked-out", command=["true"], directory=str(tmp_path))
        assert grid.outcomes("fits", "command", "locked-out") == ["succeeded", "succeeded", "refused"]
        assert grid.jobs()["wide"]["state"] == "waiting"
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
