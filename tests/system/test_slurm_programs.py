"""Programs that speak Slurm, unmodified, on two real controllers. Needs root, slurm-wlm and munge."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.system.harness import ROOT, eventually
from tests.system.manual import Reader, kill_group
from tests.system.programs.work import NAMES
from tests.system.slurm_grid import grid_on, token
from tests.system.slurm_site import Layout, slurm_site

DRIVERS = ROOT / "tests/system/programs"


@pytest.fixture(scope="module")
def sites():
    """Three jobs of four processors need both. submitit ignores a cancel's SIGTERM, so SIGKILL comes soon."""
    one_node, two_nodes = (Layout(nodes=nodes, settings="KillWait=2") for nodes in (1, 2))
    with slurm_site("east", 4, layout=one_node) as east, slurm_site("west", 4, layout=two_nodes) as west:
        yield {"east": east, "west": west}


@pytest.fixture
def grid(sites, tmp_path):
    with grid_on(sites, tmp_path) as grid:
        yield grid


@pytest.fixture
def shell(grid):
    """Runs a command line for a user who has no other Slurm, and returns its output."""
    options = {"env": grid.slurm_user(), "cwd": grid.folder, "text": True, "timeout": 120}
    return lambda line: subprocess.check_output(["bash", "-ec", line], **options)


def lines_of(file):
    return file.read_text().splitlines() if file.exists() else []


# What the program says of its jobs in the end, and their outcomes. PSI/J's script notes the exit code, and succeeds.
ENDS = {
    "submitit": ("COMPLETED FAILED CANCELLED", "cancelled failed succeeded"),
    "psij": ("COMPLETED FAILED CANCELED", "cancelled succeeded succeeded"),
    "parsl": ("FAILED RUNNING RUNNING", "cancelled cancelled failed"),
    "dask": ("finished error pending", "cancelled cancelled failed"),
    "snakemake": ("good FAILED", "cancelled failed succeeded"),
}


@pytest.mark.parametrize("program", ENDS)
def test_work_spans_clusters_and_a_failure_during_an_outage_is_seen(grid, program):
    last_line, outcomes = ENDS[program]
    folder = grid.folder
    for name in NAMES:
        (folder / f"keep-{name}").touch()
    environment = grid.slurm_user() | {"PYTHONPATH": str(DRIVERS), "PYTHONDONTWRITEBYTECODE": "1"}
    with open(folder / "program.log", "w") as log:
        options = {"env": environment, "stdout": subprocess.PIPE, "stderr": log, "start_new_session": True}
        driver = grid.start(sys.executable, DRIVERS / f"with_{program}.py", text=True, **options)
    grid.cleanup.callback(kill_group, driver.pid)

    def until(what, has_happened):
        eventually(what, lambda: driver.poll() is not None or has_happened(), seconds=180)
        assert driver.poll() is None

    def has_met_the_outage():
        logs = (file for file in folder.glob("*.log") if file.name != "dispatch.log")
        return any("no answer from" in file.read_text() for file in logs)

    until("all three run", lambda: len(lines_of(folder / "runs")) == 3)
    assert {line.split()[1] for line in lines_of(folder / "runs")} == {"east", "west"}
    until("the service knows", lambda: [job["state"] for job in grid.jobs().values()] == ["running"] * 3)
    grid.service.kill()
    grid.service.wait()
    (folder / "keep-good").unlink()
    (folder / "keep-bad").unlink()
    until("a job has ended", lambda: sum(site.jobs("%T").count("RUNNING") for site in grid.sites.values()) < 3)
    if program != "dask":
        until("the program meets the outage", has_met_the_outage)
    grid.start_service()
    (folder / "service-is-back").touch()

    assert driver.communicate(timeout=180)[0].splitlines()[-1:] == [last_line]
    assert driver.returncode == 0
    assert " ".join(sorted(grid.outcomes(*grid.jobs()))) == outcomes
    assert len(lines_of(folder / "runs")) == 3


def test_the_manuals_recipes_print_what_their_comments_say(grid):
    grid.slurm_user()
    reader = Reader(grid.folder, grid.cleanup, "docs/programs.md")
    reader.port = grid.port
    shutil.copy(ROOT / "examples/snakemake/Snakefile", grid.folder)
    recipes = {name: reader.block_with(name) for name in ("submitit", "psij", "parsl", "dask", "snakemake")}
    script = reader.block_with("slurm-commands")
    for name, recipe in recipes.items():
        (grid.folder / f"{name}.recipe").write_text(recipe)
        script += f"{'bash -e' if name == 'snakemake' else 'python'} {name}.recipe >{name}.output &\n"

    path = f"{Path(sys.executable).parent}:/usr/bin:/bin"
    assert reader.run(script + "wait", ADA_TOKEN=token("user/ada"), PATH=path) == reader.block_with("PARTITION")
    for name, recipe in recipes.items():
        assert lines_of(grid.folder / f"{name}.output")[-1:] == re.findall(r"# (.*)\n$", recipe), name
    assert not (grid.folder / ".cache/snakemake").exists(), "a step would need the driver's home folder"


def test_nextflows_lines(grid, shell):
    header = "#SBATCH -J nf-align_(1)\n#SBATCH -o .command.log\n#SBATCH --no-requeue\n#SBATCH --signal B:USR2@30\n"
    numbers = []
    for body in ("true", "exit 1", "sleep 600"):
        (grid.folder / ".command.run").write_text(f"#!/bin/bash\n{header}#SBATCH -t 00:10:00\n#SBATCH -c 4\n{body}\n")
        numbers.append(shell("sbatch .command.run").removeprefix("Submitted batch job ").strip())

    def wait_for(*states):
        expected = sorted(f"{number} {state}" for number, state in zip(numbers, states, strict=True))
        line = "squeue --noheader -o '%i %t' -t all -p batch -u $USER"
        eventually(f"they are {states}", lambda: sorted(shell(line).splitlines()) == expected)

    wait_for("CD", "F", "R")
    shell(f"scancel {' '.join(numbers)}")
    wait_for("CD", "F", "CA")


def test_diracs_lines(grid, shell):
    (grid.folder / "pilot").write_text('#!/bin/sh\necho "$PILOT on $SLURM_CLUSTER_NAME"\nexec sleep 600\n')
    options = "-o d/%j.out -e d/%j.err --partition=batch --ntasks-per-node=1 --nodes=1 --cpus-per-task=4"
    numbers = [shell(f"sbatch --export=PATH,PILOT={nth} {options} pilot").split()[-1] for nth in range(4)]

    def states():
        lines = shell(f"sacct -j {','.join(numbers)}, -o JobID,STATE -X -n -P --delimiter=,").splitlines()
        assert [line.split(",")[0] for line in lines] == numbers
        return [line.split(",")[1] for line in lines]

    def outputs():
        return [line for number in numbers for line in lines_of(grid.folder / f"d/{number}.out")]

    eventually("three run", lambda: states() == ["RUNNING"] * 3 + ["PENDING"] and len(outputs()) == 3)
    assert sorted(line.split(" on ")[1] for line in outputs()) == ["east", "west", "west"]
    counts = shell("squeue --partition=batch --user=$USER --format='%j %T'").splitlines()
    assert sorted(counts) == ["NAME STATE", "pilot PENDING", *["pilot RUNNING"] * 3]
    for number in reversed(numbers):
        shell(f"scancel --partition=batch {number}")
    eventually("all are cancelled", lambda: states() == ["CANCELLED"] * 4)


def test_harvesters_lines(grid, shell):
    (grid.folder / "worker").mkdir()
    (grid.folder / "worker.sh").write_text("#!/bin/sh\n#SBATCH -t 10\nuntil [ -e end ]; do sleep 0.2; done\nexit 2\n")
    number = shell("sbatch -D worker worker.sh").split()[-1]

    def word_of(line, place):
        """It reads the default layouts, in the line that has the number."""
        return [row.split()[place] for row in shell(line).splitlines() if f"{number} " in row]

    eventually("it runs", lambda: word_of(f"sacct -X --jobs={number}", 5) == ["RUNNING"])
    assert word_of(f"squeue -j {number}", 4) == ["R"]
    (grid.folder / "worker/end").touch()
    eventually("it has failed", lambda: word_of(f"sacct -X --jobs={number}", 5) == ["FAILED"])
    assert word_of(f"squeue -t all --jobs={number}", 4) == ["F"]


def test_signals_reach_the_script_and_its_steps_and_a_job_finds_its_own_slurm(grid, shell):
    script = """#!/bin/bash
PATH="$PWD/slurm commands:$PATH"
sinfo -h -o %P >partition
trap 'echo script >>signals' USR1
srun bash -c 'trap "echo step >>signals; exit" USR2; touch ready; while :; do sleep 0.1; done' &
until wait; do :; done
"""
    (grid.folder / "job.sh").write_text(script)
    number = shell("sbatch --parsable -t 10 job.sh").strip()
    eventually("it is ready", (grid.folder / "ready").exists)
    shell(f"scancel --batch --signal USR1 {number}")
    eventually("the script has its signal", lambda: lines_of(grid.folder / "signals") == ["script"])
    shell(f"scancel {number} --signal SIGUSR2")
    assert grid.outcomes(*grid.jobs()) == ["succeeded"]
    assert lines_of(grid.folder / "signals") == ["script", "step"]
    assert lines_of(grid.folder / "partition") == ["batch*"]
