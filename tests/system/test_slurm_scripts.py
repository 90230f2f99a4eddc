"""Unchanged batch scripts through `stripsched sbatch`, on two real controllers. Needs root, slurm-wlm and munge."""

import os
import shutil
import subprocess
import tempfile
from pathlib import Path

import pytest

from tests.system.harness import BINARY, eventually
from tests.system.slurm_grid import grid_on, token
from tests.system.slurm_site import Layout, slurm_site

NOBODY = 65534


@pytest.fixture(scope="module")
def sites():
    two_nodes = Layout(nodes=2, features_of_last_node="ib", allocates="CR_CPU_Memory")
    with_gpus = Layout(gpus=2, gpu_types=("t4", "a100"), allocates="CR_CPU_Memory")
    with slurm_site("east", 4, layout=two_nodes) as east, slurm_site("west", 8, layout=with_gpus) as west:
        yield {"east": east, "west": west}


class User:
    """Ada at a shell on a machine without Slurm."""

    def __init__(self, grid):
        self.grid = grid
        self.folder = grid.folder / "ada's work"
        self.folder.mkdir()
        service = {"STRIPSCHED_SERVER": grid.client.url, "STRIPSCHED_TOKEN": token("user/ada")}
        self.environment = service | {"PATH": "/usr/bin:/bin"}

    def run(self, *arguments, check=True, **variables):
        options = {"env": self.environment | variables, "cwd": self.folder, "timeout": 150, "text": True}
        return subprocess.run([BINARY, *arguments], stdout=subprocess.PIPE, check=check, **options).stdout

    def sbatch(self, script, *options, **variables):
        (self.folder / "job.sh").write_text(script)
        number = self.run("sbatch", *options, "job.sh", **variables).removeprefix("Submitted batch job ").strip()
        (self.folder / "job.sh").unlink()
        return number

    def job(self, number):
        return self.grid.client.call("GET", f"/v1/jobs?number={number}&fold_arrays=true")["jobs"][0]

    def output(self, number):
        self.run("wait", number, check=False)
        output = self.read(f"slurm-{number}.out")
        assert self.job(number)["outcome"] == "succeeded", output
        return output

    def read(self, file):
        return (self.folder / file).read_text()


@pytest.fixture
def grid(sites, tmp_path):
    with grid_on(sites, tmp_path) as grid:
        yield grid


@pytest.fixture
def ada(grid):
    for cluster in grid.sites:
        options = ["--run-commands-of", "ada", "--keep-variables", "SITE_*"]
        grid.dispatch(cluster, *options, script=None, HOME=str(grid.folder), SITE_ROOT=cluster, DISPATCHERS="own")
    return User(grid)


SWEEP = """#!/bin/bash
#SBATCH --job-name=sweep
#SBATCH --array=1-15:2%3
#SBATCH --cpus-per-task=4   # so that no cluster can run three
#SBATCH --time=5
#SBATCH --output=logs/%x_%A_%2a.out
#SBATCH --mail-type=END
module load "$1"
echo "begin $SLURM_CLUSTER_NAME" >>turns
sleep 2
echo "end $SLURM_CLUSTER_NAME" >>turns
echo "$((SLURM_ARRAY_TASK_ID * FACTOR)) $SLURM_ARRAY_JOB_ID $SLURM_ARRAY_TASK_COUNT $SLURM_CPUS_PER_TASK"
"""


def test_a_throttled_array_spans_both_clusters_and_its_reduction_follows(ada):
    (ada.folder / "sweep.sh").write_text(SWEEP)
    module = {"BASH_FUNC_module%%": '() {  echo "$1ing $2"\n}'}
    sweep = ada.run("sbatch", "--parsable", "sweep.sh", "it's", FACTOR="10", **module).strip()
    total = ada.sbatch("#!/bin/sh\nawk '{ sum += $1 } END { print sum }' logs/*\n", f"--dependency=afterok:{sweep}")
    rescue = ada.sbatch("#!/bin/sh\n", "-d", f"afternotok:{sweep}")

    assert ada.output(total) == "640\n"
    assert ada.job(rescue)["outcome"] == "cancelled"
    assert ada.read(f"logs/sweep_{sweep}_03.out") == f"loading it's\n30 {sweep} 8 4\n" == ada.run("logs", f"{sweep}_3")
    turns = [line.split() for line in ada.read("turns").splitlines()]
    assert {cluster for _, cluster in turns} == {"east", "west"}
    assert max(sum(1 if what == "begin" else -1 for what, _ in turns[:count]) for count in range(len(turns))) == 3


ON_TWO_NODES = """#!/bin/bash -e
#SBATCH -N 2 --ntasks-per-node=2 -t 5 -o %N.%j.out -e %j.err
scontrol show hostnames "$SLURM_JOB_NODELIST"
scontrol show job "$SLURM_JOB_ID" | grep -o 'NumNodes=[0-9]*'
unset SLURM_CONF
srun --output=task-%j_%t sh -c 'echo $SLURM_JOB_ID $SLURMD_NODENAME $0' "$SLURM_JOB_ID"
echo done >&2
"""


def test_srun_works_on_two_nodes_and_every_task_has_the_jobs_number(ada):
    number = ada.sbatch(ON_TWO_NODES)
    ada.run("wait", number, check=False)
    assert ada.read(f"{number}.err") == "done\n"
    assert ada.read(f"node1.{number}.out") == "node1\nnode2\nNumNodes=2\n" == ada.run("logs", number)
    tasks = [ada.read(f"task-{number}_{task}") for task in range(4)]
    assert tasks == [f"{number} node{node} {number}\n" for node in (1, 1, 2, 2)]


NAMES_ITSELF = """#!/bin/bash -l
srun --jobid=$SLURM_JOB_ID echo joined
source /etc/profile
squeue -hj$SLURM_JOB_ID -o %T
scontrol show job=$SLURM_JOB_ID | grep -o 'JobState=[A-Z]*'
srun -n 1 --exact printf '%s ' -o day%j --jobid $SLURM_JOB_ID
echo $FROM_STARTUP_FILE ${SLURM_CPUS_PER_TASK:-unset} $SLURM_GPUS_PER_NODE
sbatch -QW -n4 -o child --gpus-per-node=1 --mem-per-cpu=100 --wrap 'srun echo task'
"""


def test_slurms_commands_know_the_job_after_a_login_and_leave_programs_and_other_jobs_alone(ada):
    (ada.folder / "startup").write_text("FROM_STARTUP_FILE=read\n")
    number = ada.sbatch(NAMES_ITSELF, "--gpus-per-node=1", HOME=str(ada.folder), BASH_ENV="./startup")
    lines = ["joined", "RUNNING", "JobState=RUNNING", f"-o day%j --jobid {number} read unset 1"]
    assert ada.output(number).splitlines() == lines
    assert ada.read("child") == "task\n" * 4


def test_features_whole_nodes_and_signals_reach_slurm(ada):
    waits_for_signal = "#!/bin/bash\ntrap 'echo warned; exit' USR1\nwhile :; do sleep 0.2; done\n"
    warned = ada.sbatch(waits_for_signal, "-pwest", "--time=1", "--signal=B:USR1@55")
    show = "#!/bin/sh\necho $SLURM_CLUSTER_NAME $SLURMD_NODENAME $CUDA_VISIBLE_DEVICES $SLURM_CPUS_ON_NODE\n"
    expected = {
        "--gres=gpu:a100:1": "west node1 1 1",
        "--gpus=t4:1": "west node1 0 1",
        "--constraint=ib": "east node2 1",
        "--exclusive -C missing|ib": "east node2 4",
        "--exclusive=user -C ib": "east node2 1",
    }
    numbers = {options: ada.sbatch(show, *options.split(), CUDA_VISIBLE_DEVICES="7") for options in expected}
    assert {options: ada.output(number).strip() for options, number in numbers.items()} == expected
    memory = ada.sbatch("#!/bin/sh\nscontrol show job $SLURM_JOB_ID\n", "--mem=0", "--clusters=east")
    assert "mem=16G" in ada.output(memory)
    assert ada.output(warned) == "warned\n"


FAILS_OVER = """#!/bin/bash
#SBATCH -p east -t 5 --open-mode=append
echo "attempt ${SLURM_RESTART_COUNT:-0} on $SLURMD_NODENAME"
[ -n "$SLURM_RESTART_COUNT" ] || sleep 300
"""


def test_a_job_is_run_again_after_its_node_has_failed_unless_it_says_not_to(ada):
    again, once = (ada.sbatch(FAILS_OVER, *options) for options in ([], ["--no-requeue"]))
    for number in (again, once):
        file = ada.folder / f"slurm-{number}.out"
        eventually("it has begun", lambda file=file: file.exists() and file.read_text().endswith("node1\n"))
    east = ada.grid.sites["east"]
    east.run("scontrol", "update", "nodename=node1", "state=down", "reason=test")
    try:
        assert ada.output(again).startswith("attempt 0 on node1\nattempt 1 on node")
    finally:
        # It may have come back by itself.
        east.run("scontrol", "update", "nodename=node1", "state=resume", check=False)
        eventually("the node is back", east.is_idle)
    assert [attempt["reason"].split()[0] for attempt in ada.job(again)["attempts"]] == ["NODE_FAIL"]
    assert (ada.job(once)["outcome"], ada.job(once)["attempts"]) == ("failed", [])


def variables_in(output):
    return dict(variable.split("=", 1) for variable in output.split("\0")[:-1])


def test_a_script_has_the_variables_that_slurms_own_sbatch_gives_it(ada):
    script = "#!/bin/bash\n#SBATCH -n2 -c2 -N1 --mem-per-cpu=100 -t5 -a 3-7:4 -J 'a b' -D /tmp\nenv -0\n"
    own = {"TEXT": "'\"$(x)\n\\", "odd.name": "1", "SITE_ROOT": "ada's", "SHELLOPTS": "hashall"}
    east = ada.grid.sites["east"]
    (ada.folder / "direct.sh").write_text(script)
    environment = east.environment | own
    east.run("sbatch", "--wait", f"--output={ada.folder}/direct-%a", "direct.sh", cwd=ada.folder, env=environment)
    number = ada.sbatch(script, "-p", "east", f"--output={ada.folder}/ours-%a", COPY=token("user/ada"), **own)
    ada.run("wait", number)

    direct, ours = (variables_in(ada.read(f"{whose}-7")) for whose in ("direct", "ours"))
    of_the_run = ("JOB_ID", "JOBID", "TASK_PID", "NODELIST", "NODENAME", "TOPOLOGY_ADDR", "WORKING_CLUSTER", "PATH")
    differing = {name: ours.get(name) for name, value in direct.items() if ours.get(name) != value}
    assert {name: value for name, value in differing.items() if not name.endswith(of_the_run)} == {"SITE_ROOT": "east"}
    assert (ours["SLURM_ARRAY_JOB_ID"], ours["SLURM_JOB_ID"]) == (number, str(int(number) + 2))
    assert "DISPATCHERS" not in ours
    assert "token-of" not in ada.read("ours-7")


def test_none_of_a_submitters_text_reaches_sbatch_as_an_option_a_line_or_a_setting(grid):
    notes = grid.folder / "seen"
    spy = f'{{ printf "%s\\n" "$@"; env -0 | cut -zd= -f1; }} >>{notes}; tee -a {notes} | $SBATCH "$@"'
    grid.dispatch_with_sbatch("east", spy, "--run-commands-of", "ada")
    hostile = "hostile'; touch pwned; '$(touch pwned)"
    script = (
        f'#!/bin/sh\n#SBATCH --comment=hostile\nprintf "%s|" "$@" "$SBATCH_hostile" "$SLURM_JOB_NAME"\n#{"x" * 200_000}'
    )
    environment = {"SBATCH_hostile": hostile, "SBATCH_ARRAY_INX": "1-5", "SLURM_CONF": "/hostile", "PATH": "/hostile"}
    more = {"arguments": [":", hostile], "environment": environment, "stdout": hostile, "name": hostile}
    grid.submit("j", "east", duration=60, script=script, **more)
    assert grid.outcomes("j") == ["succeeded"]
    assert (grid.folder / hostile).read_text() == f":|{hostile}|{hostile}|{hostile}|"
    assert "hostile" not in notes.read_text()
    assert "SBATCH_ARRAY_INX" not in notes.read_text()
    assert not (grid.folder / "pwned").exists()


def test_a_job_in_slurms_queue_is_taken_back_to_be_held_and_made_longer(ada):
    west = ada.grid.sites["west"]
    others = west.occupy("--exclusive")
    number = ada.sbatch("#!/bin/sh\nsqueue -ho %l -j $SLURM_JOB_ID\n", "-p", "west", "-t", "10")
    eventually("it is queued", lambda: ada.job(number)["state"] == "queued")
    ada.run("hold", number)
    ada.grid.client.call("PATCH", f"/v1/jobs/{ada.job(number)['id']}", {"duration": "20m"})
    eventually("it is back", lambda: ada.job(number)["state"] == "waiting")
    west.run("scancel", others)
    eventually("its attempt is withdrawn", west.is_empty)
    assert (ada.job(number)["held"], ada.job(number)["cluster"]) == (True, None)
    ada.run("release", number)
    assert ada.output(number) == "23:00\n"


def test_a_dispatcher_without_root_or_a_home_folder_runs_scripts_too(grid):
    with tempfile.TemporaryDirectory() as folder:
        os.chown(folder, NOBODY, NOBODY)
        command = [shutil.copy(BINARY, folder), "dispatch", "--run-commands-of", "ada"]
        environment = grid.environment("west") | {"HOME": "/nonexistent", "TMPDIR": folder}
        dispatcher = grid.start(*command, env=environment, cwd=folder, user=NOBODY, group=NOBODY, extra_groups=[])
        script = "#!/usr/bin/env bash\nid -u; head -1 $0; srun printenv SLURM_JOB_ID\n"
        number = grid.submit("j", "west", duration=60, script=script, stdout="out")["number"]
        assert grid.outcomes("j") == ["succeeded"]
        assert Path(folder, "out").read_text() == f"{NOBODY}\n#!/usr/bin/env bash\n{number}\n"
        dispatcher.kill()
