"""Snakemake with the profile in examples/snakemake, on two real Slurm controllers."""

import os
import shutil
import signal
import subprocess
import sys
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import pytest

from tests.system.harness import BINARY, ROOT, Client, eventually
from tests.system.manual import Reader
from tests.system.slurm_grid import grid_on, token
from tests.system.slurm_site import Layout, slurm_site

PROFILE = ROOT / "examples/snakemake"
# Snakemake is installed beside pytest.
PATH = f"{Path(sys.executable).parent}:{os.environ['PATH']}"

# Each step notes its run, and goes on while a file asks it to. `wide` fits only on west, as does the GPU.
WORKFLOW = """
STEP = '''
echo "{rule} $SLURM_CLUSTER_NAME $SLURM_CPUS_PER_TASK" >>runs
while [ -e keep-{rule} ]; do sleep 0.2; done
if [ -e fail-{rule} ]; then rm fail-{rule}; exit 3; fi
touch {output}
'''

rule last:
    input: "wide", "narrow"
    output: "last"
    resources: gres="gpu:2"
    shell: STEP

rule wide:
    output: "wide"
    threads: 6
    resources: runtime=7, mem_mb=700, gpu=1, gpu_model="a100"
    shell: STEP

rule narrow:
    output: "narrow"
    resources: clusters="east", tasks=2, cpus_per_task=2, mem_mb_per_cpu=100
    shell: STEP
"""


def wait_for_watchers(folder):
    """cancel_leftovers.py would go on for an hour if the service were stopped before it."""
    command = ["pgrep", "--full", f"cancel_leftovers.py {folder}/"]
    with suppress(TimeoutError):
        eventually("the watchers have ended", lambda: subprocess.call(command, stdout=subprocess.DEVNULL), seconds=20)


class Workflow:
    """In a folder with a space in its name, and with no Slurm settings of its own."""

    def __init__(self, grid):
        self.grid, self.folder = grid, grid.folder / "a workflow"
        self.folder.mkdir()
        (self.folder / "Snakefile").write_text(WORKFLOW)
        self.home = grid.folder / "home"
        self.home.mkdir()
        (grid.folder / "bin").mkdir()
        (grid.folder / "bin/stripsched").symlink_to(BINARY)
        grid.cleanup.callback(wait_for_watchers, grid.folder)

    def dispatch(self, cluster):
        return self.grid.dispatch(cluster, "--run-commands-of", "ada", script=None, HOME=str(self.grid.folder))

    def start(self):
        environment = {
            "PATH": f"{self.grid.folder}/bin:{PATH}",
            "HOME": str(self.home),
            "STRIPSCHED_SERVER": self.grid.client.url,
            "STRIPSCHED_TOKEN": token("user/ada"),
        }
        options = ["--profile", os.path.relpath(PROFILE, self.folder), "--jobs", "20"]
        with open(self.grid.folder / "snakemake.log", "ab") as log:
            self.process = self.grid.start(
                *["snakemake", *options, "--seconds-between-status-checks", "1"],
                env=environment,
                cwd=self.folder,
                stderr=log,
                start_new_session=True,
                # As in a terminal, even if the tests run in the background.
                preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
            )

    @contextmanager
    def home_out_of_reach(self):
        """As it is for clusters that have other home folders."""
        moved = self.home.rename(self.home.with_name("moved"))
        self.home.touch()
        yield
        self.home.unlink()
        moved.rename(self.home)

    def exit_code(self):
        return self.process.wait(timeout=240)

    def press_ctrl_c(self):
        os.killpg(self.process.pid, signal.SIGINT)

    def log(self):
        return (self.grid.folder / "snakemake.log").read_text()

    def touch(self, *names):
        for name in names:
            (self.folder / name).touch()

    def runs(self):
        file = self.folder / "runs"
        return sorted(file.read_text().splitlines()) if file.exists() else []

    def jobs_of(self, rule):
        """Oldest first."""
        return [job for job in reversed(self.grid.jobs().values()) if job["name"] == rule]

    def until(self, what, has_happened):
        def has_happened_while_running():
            assert self.process.poll() is None and "Error submitting" not in self.log()
            return has_happened()

        eventually(what, has_happened_while_running, seconds=180)


@pytest.fixture(scope="module")
def sites():
    with_gpus = Layout(gpus=2, gpu_types=("t4", "a100"))
    with slurm_site("east", 4) as east, slurm_site("west", 8, layout=with_gpus) as west:
        yield {"east": east, "west": west}


@pytest.fixture
def grid(sites, tmp_path):
    with grid_on(sites, tmp_path) as grid:
        yield grid


def test_the_manual_leads_from_two_login_nodes_to_a_finished_workflow(sites, tmp_path):
    with ExitStack() as cleanup:
        reader = Reader(tmp_path, cleanup)
        reader.run_block_with("openssl rand")
        tokens = dict(line.split(":") for line in (tmp_path / "tokens").read_text().split())
        client = Client(reader.port, tokens["admin"])
        client.wait_until_ready()
        for name, site in sites.items():
            variables = {"CLUSTER": name, "ADMIN_TOKEN": tokens["admin"], "DISPATCH_TOKEN": tokens[f"dispatch/{name}"]}
            reader.run_block_with("cluster-file", STRIPSCHED_INTERVAL="1s", **variables, **site.environment)
        shutil.copytree(PROFILE, tmp_path / "profile")
        assert reader.run_block_with("--jobs 20", ADA_TOKEN=tokens["user/ada"], PATH=PATH).endswith("33860\n")
        assert [job["outcome"] for job in client.call("GET", "/v1/jobs")["jobs"]] == ["succeeded"] * 4
        wait_for_watchers(tmp_path)

        elements = reader.run_block_with("squares.sh", ADA_TOKEN=tokens["user/ada"]).splitlines()[4:]
        assert len(elements) == 10 and all(" succeeded " in element for element in elements)
        assert (tmp_path / "squares/10.out").read_text() == "100\n"


def test_steps_run_once_on_both_clusters_through_kills_and_a_failed_one_is_retried(grid):
    workflow = Workflow(grid)
    workflow.touch("keep-wide", "keep-narrow", "fail-last")
    workflow.start()
    workflow.until("two steps wait", lambda: len(grid.jobs()) == 2)
    with workflow.home_out_of_reach():
        workflow.dispatch("east")
        west = workflow.dispatch("west")
        workflow.until("two steps run", lambda: len(workflow.runs()) == 2)
    assert grid.sites["west"].run("squeue", "--noheader", "--format=%C %m").split() == ["6", "700M"]

    for process in (grid.service, west):
        process.kill()
        process.wait()
    workflow.until("Snakemake meets the outage", lambda: "no answer from" in workflow.log())
    (workflow.folder / "keep-wide").unlink()
    workflow.until("a step ends unseen", grid.sites["west"].is_empty)
    grid.start_service()
    workflow.dispatch("west")
    (workflow.folder / "keep-narrow").unlink()

    assert workflow.exit_code() == 0
    assert [run.split()[0] for run in workflow.runs()] == ["last", "last", "narrow", "wide"]
    assert workflow.runs()[2:] == ["narrow east 2", "wide west 6"]
    (wide,), (narrow,), (failed, retried) = map(workflow.jobs_of, ["wide", "narrow", "last"])
    assert [wide[field] for field in ("processors", "duration", "memory", "gpus")] == [6, 420, 700, 1]
    assert [narrow[field] for field in ("duration", "gpus", "clusters")] == [3600, 0, ["east"]]
    assert [narrow[field] for field in ("tasks", "processors", "memory")] == [2, 4, 400]
    assert (wide["features"], retried["gpus"]) == (["a100"], 2)
    assert (failed["outcome"], retried["outcome"]) == ("failed", "succeeded")
    assert f"output in {failed['output']}" in workflow.log()

    workflow.start()
    assert workflow.exit_code() == 0 and "Nothing to be done" in workflow.log()


@pytest.mark.parametrize("service_is_away", [False, True])
def test_ctrl_c_cancels_the_running_and_the_waiting_and_no_other_job(grid, service_is_away):
    workflow = Workflow(grid)
    workflow.touch("keep-narrow")
    workflow.dispatch("east")
    grid.submit("unrelated", "west", duration=600, command=["true"])
    workflow.start()
    workflow.until("one step runs and one waits", lambda: workflow.runs() and workflow.jobs_of("wide"))
    if service_is_away:
        grid.service.kill()
        grid.service.wait()
    workflow.press_ctrl_c()
    assert workflow.exit_code() != 0
    if service_is_away:
        grid.start_service()
    ids = [job["id"] for rule in ("wide", "narrow") for job in workflow.jobs_of(rule)]
    assert grid.outcomes(*ids) == ["cancelled"] * 2
    assert grid.jobs()["unrelated"]["state"] == "waiting"
    eventually("Slurm has no job left", grid.sites["east"].is_empty)
