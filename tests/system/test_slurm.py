"""Jobs' lives through the dispatcher, on two real Slurm controllers. Needs root, slurm-wlm and munge."""

import json
import shutil
import ssl
import subprocess
import sys
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import pytest

from tests.system.harness import BINARY, ROOT, eventually, serving
from tests.system.slurm_grid import grid_on, seconds, site_and_grid, token
from tests.system.slurm_site import slurm_site


@pytest.fixture
def grid(sites, tmp_path):
    with grid_on(sites, tmp_path) as grid:
        yield grid


@pytest.fixture(scope="module", autouse=True)
def grid_with_endless_job(tmp_path_factory):
    """Slurm's shortest limit is a minute, so the job runs beside this file's other tests."""
    folder = tmp_path_factory.mktemp("endless")
    with slurm_site("east", 1) as site, grid_on({"east": site}, folder) as grid, grid.keeping("endless"):
        grid.submit("endless")
        grid.dispatch("east", "--padding", "1s")
        yield grid


def test_each_end_has_its_outcome(grid):
    hostile_id = "--wrap=touch pwned; $(touch pwned) | ,é"
    metadata = {"a": "$(touch pwned)`touch pwned`'\"\n#SBATCH --wrap=x", "PATH": "/,LD_PRELOAD=x"}
    grid.dispatch("east")
    grid.dispatch("west", "--partition", "batch", "--sbatch-options", "--comment=ours --mem=1G")
    grid.submit("failing", "east", 3)
    grid.submit(hostile_id, "west", 3, duration=600, metadata=metadata)
    grid.submit("gpu", processors=2, gpus=2, memory="3G")
    grid.submit_in_batch("batched", "west", 8)
    jobs = grid.wait_for("ended", "failing", hostile_id, "gpu", "batched")

    assert {id: (job["outcome"], job["exit_code"]) for id, job in jobs.items()} == {
        "failing": ("failed", 3),
        hostile_id: ("succeeded", 0),
        "gpu": ("succeeded", 0),
        "batched": ("succeeded", 0),
    }
    assert grid.ids_run() == sorted(jobs)
    runs = {run["STRIPSCHED_JOB_ID"]: run for run in grid.runs()}
    for id, job in jobs.items():
        assert (job["cluster"], job["external_id"]) == (runs[id]["SLURM_CLUSTER_NAME"], runs[id]["SLURM_JOB_ID"])
        assert [Path(job["output"])] == list(grid.folder.glob(f"slurm-{job['cluster']}-{job['external_id']}-*.out"))
    assert (runs["gpu"]["SLURM_GPUS_ON_NODE"], runs["gpu"]["SLURM_MEM_PER_CPU"]) == ("2", "1536")
    assert json.loads(runs[hostile_id]["STRIPSCHED_JOB_METADATA"]) == metadata
    assert "{external_id} {claimant} 3 12:00 1G ours".format(**jobs[hostile_id]) in grid.sites["west"].jobs(
        "%i %j %C %l %m %k"
    )
    assert token("dispatch/west") not in str(runs) and not (grid.folder / "pwned").exists()


def test_a_cancel_reaches_a_running_and_a_pending_job(grid):
    grid.dispatch("east", "--ahead", "1h")
    with grid.keeping("running"):
        grid.submit("running", "east", 4, duration=600)
        grid.wait_for("running", "running")
        grid.submit("pending", "east", 4)
        grid.submit("not-yet", "east", not_before=grid.jobs()["running"]["ends_at"])
        claimant = grid.wait_for("queued", "pending")["pending"]["claimant"]
        eventually("it is released", lambda: f"{claimant} Resources" in grid.sites["east"].jobs("%j %r"))
        for id in ("pending", "running"):
            assert grid.cancel(id)["cancelling"]
            assert grid.outcomes(id) == ["cancelled"]
        assert grid.sites["east"].is_empty()
    assert (grid.ids_run(), grid.jobs()["not-yet"]["state"]) == (["running"], "waiting")


def test_a_refused_job_tries_the_other_cluster_and_a_batchs_ends(grid):
    grid.client.call("PATCH", "/v1/clusters/east", {"processors": 16})
    grid.client.call("POST", "/v1/clusters/west/heartbeat", {"valid_for": 0})
    assert grid.submit("moves", processors=8)["cluster"] == "east"
    grid.submit("nowhere", "east", 8)
    grid.submit_in_batch("batched", "east", 8)
    grid.dispatch("east")
    assert grid.outcomes("nowhere", "batched") == ["refused"] * 2
    eventually("it has left", lambda: grid.jobs()["moves"]["cluster"] is None)
    grid.dispatch("west")
    assert grid.outcomes("moves") == ["succeeded"]
    assert [run["SLURM_CLUSTER_NAME"] for run in grid.runs()] == ["west"]
    assert grid.jobs()["batched"]["reason"].startswith("refused: ") and grid.sites["east"].is_empty()


def test_a_command_gets_its_arguments_exactly_and_only_for_trusted_owners(grid):
    directory = grid.folder / "a 'dir' $(touch pwned) %j|é"
    directory.mkdir()
    arguments = [
        ":",
        "",
        "--wrap=touch pwned",
        "$(touch pwned)",
        "`touch pwned`;*",
        "a\n#SBATCH --array=1-3\n",
        "'\"\\é",
    ]
    program = "import json, os, sys; print(json.dumps([sys.argv[1:], os.getcwd(), dict(os.environ)])); sys.exit(7)"
    grid.submit(
        "exact", "west", 3, memory=100, command=[sys.executable, "-c", program, *arguments], directory=str(directory)
    )
    grid.submit("many", "west", command=["sh", "-c", "exit $(($# / 100))", "sh", *[""] * 4000])
    slashed = grid.folder / "a\\b\\\\c %j"
    slashed.mkdir()
    grid.submit("slashed", "west", command=["echo", "here"], directory=str(slashed))
    grid.submit("no-program", "west", command=["./absent"])
    touch = {"command": ["touch", "pwned"], "cluster": "west"}
    grid.submit("untrusted", role="user/eve", **touch)
    grid.submit("ownerless", role="submit", **touch)
    grid.submit("homeless", directory="/no/such", **touch)
    grid.submit("no-command", "west")
    grid.dispatch("west", "--run-commands-of", "bob,ada", script=None, STRIPSCHED_PATIENCE="5s")

    reasons = {"untrusted": '"eve"', "ownerless": "without an owner", "homeless": "/no/such", "no-command": "only jobs"}
    jobs = grid.wait_for("ended", "exact", "many", "no-program", "slashed", *reasons)
    assert [(str(file), file.read_text()) for file in slashed.iterdir()] == [(jobs["slashed"]["output"], "here\n")]
    assert [jobs[id]["exit_code"] for id in ("exact", "many", "no-program")] == [7, 40, 127]
    for id, reason in reasons.items():
        assert jobs[id]["outcome"] == "refused" and reason in jobs[id]["reason"]
    output = Path(jobs["exact"]["output"])
    given, place, variables = json.loads(output.read_text())
    assert (given, place, output.parent) == (arguments, str(directory), directory)
    shape = [variables[f"SLURM_{name}"] for name in ("NNODES", "NTASKS", "CPUS_PER_TASK", "MEM_PER_NODE")]
    assert shape == ["1", "1", "3", "100"]
    assert token("dispatch/west") not in str(variables) and not list(grid.folder.rglob("pwned"))


def test_jobs_are_planned_around_maintenance_and_others_running_and_pending_jobs(grid):
    east, west = grid.sites["east"], grid.sites["west"]
    window = ["starttime=now+600", "duration=60", "nodes=ALL", "users=root", "flags=maint"]
    east.run("scontrol", "create", "reservation", "reservationname=repair", *window)
    sbatch = ["sbatch", "--parsable", "--time=30", "--job-name=a|b\n1|c", "--wrap=sleep 600"]
    running = west.run(*sbatch, "--ntasks=6", "--mem=10G", "--gres=gpu:2").strip()
    pending = west.run(*sbatch, "--ntasks=8").strip()
    grid.dispatch("east")
    grid.dispatch("west")
    sizes = {"reservation:repair": (4, 16384, 0), f"job:{running}": (6, 10240, 2), f"job:{pending}": (8, 0, 0)}
    reserved = grid.wait_for_reservations(sizes)

    ends = {
        id: seconds(reserved[other]["ends_at"])
        for id, other in [("long", "reservation:repair"), ("gpu", f"job:{pending}")]
    }
    assert seconds(grid.submit("long", "east", duration=900)["starts_at"]) >= ends["long"]
    for id, needs in [("gpu", {"gpus": 1}), ("large", {"memory": "8G"})]:
        assert seconds(grid.submit(id, "west", duration=900, **needs)["starts_at"]) >= ends["gpu"] - 5
    grid.submit("short", "east")
    grid.submit("narrow", "west", 2)
    # This Slurm keeps no count of memory, so it starts the large job as it would start anyone's.
    grid.wait_for("ended", "short", "narrow", "large")
    assert grid.ids_run() == ["large", "narrow", "short"]

    east.run("scontrol", "delete", "reservationname=repair")
    west.run("scancel", pending, running)
    assert grid.outcomes("long", "gpu", "large") == ["succeeded"] * 3
    grid.wait_for_reservations({})


def test_an_overrun_delays_the_next_job(grid):
    grid.dispatch("east")
    with grid.keeping("slow"):
        grid.submit("slow", "east", 4, duration=1)
        start = seconds(grid.wait_for("running", "slow")["slow"]["starts_at"])
        grid.submit("next", "east", 4)
        eventually("its booking has grown", lambda: seconds(grid.jobs()["slow"]["ends_at"]) > start + 6)
        jobs = grid.jobs()
        assert jobs["next"]["starts_at"] >= jobs["slow"]["ends_at"]
    assert grid.outcomes("slow", "next") == ["succeeded"] * 2


def test_a_rounds_jobs_are_released_without_fetching_all_jobs_for_each(grid):
    def fetches():
        rows = [row for row in grid.sites["west"].run("sdiag").splitlines() if "REQUEST_JOB_" in row and "_INFO" in row]
        return sum(int(row.split("count:")[1].split()[0]) for row in rows)

    ids = [f"j{number:02}" for number in range(30)]
    for id in ids:
        grid.submit(id, "west", duration=1)
    before = fetches()
    grid.dispatch("west", "--ahead", "1h", STRIPSCHED_INTERVAL="1h")
    eventually("all have run", lambda: grid.ids_run() == ids)
    assert fetches() - before == 2


def test_a_long_interval_does_not_hold_up_many_due_jobs(tmp_path):
    with site_and_grid(tmp_path, 250) as (_, grid):
        for number in range(250):
            grid.submit(f"j{number}", duration=600)
        grid.dispatch("east", "--interval", "1h")
        eventually("all have run", lambda: len(list(tmp_path.glob("*.run"))) == 250)


def test_https_needs_a_trusted_certificate(grid):
    class Proxy(BaseHTTPRequestHandler):
        def do_GET(self):
            status, body = grid.client.send("GET", self.path)
            self.send_response(status)
            self.send_header("Content-Length", str(len(body)))
            self.send_header("Connection", "close")
            self.end_headers()
            self.wfile.write(body)

    certificate, key = grid.folder / "certificate.pem", grid.folder / "key.pem"
    request = "req -x509 -newkey ed25519 -nodes -subj /CN=grid -addext subjectAltName=IP:127.0.0.1"
    files = ["-addext", "basicConstraints=CA:FALSE", "-out", certificate, "-keyout", key]
    subprocess.run(["openssl", *request.split(), *files], check=True)
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(certificate, key)
    proxy = grid.cleanup.enter_context(HTTPServer(("127.0.0.1", 0), Proxy))
    proxy.socket = tls.wrap_socket(proxy.socket, server_side=True)
    threading.Thread(target=proxy.serve_forever).start()
    grid.cleanup.callback(proxy.shutdown)

    url = f"https://127.0.0.1:{proxy.server_port}"
    assert grid.dispatch("east", "--dry-run", STRIPSCHED_SERVER=url).wait(60) == 1
    assert grid.dispatch("east", "--dry-run", STRIPSCHED_SERVER=url, SSL_CERT_FILE=str(certificate)).wait(60) == 0


def test_the_manuals_commands_run_a_job(sites, tmp_path):
    east = sites["east"]
    blocks = [block.split("```")[0] for block in (ROOT / "docs/slurm.md").read_text().split("```sh\n")[1:]]
    serve, register, dispatch, submit, look = blocks[:5]
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    (tmp_path / "stripsched").symlink_to(BINARY)
    environment = east.environment | {"PATH": f"{tmp_path}:{east.environment['PATH']}", "no_proxy": "*"}

    with serving(*serve.split()[2:]) as client:

        def shell(block):
            return ["bash", "-ec", block.replace("localhost:8080", client.url.removeprefix("http://"))]

        def run(block):
            return east.run(*shell(block), env=environment, cwd=tmp_path)

        run(register)
        run(submit)
        with subprocess.Popen(shell(f"exec {dispatch}"), env=environment, cwd=tmp_path) as dispatcher:
            try:
                eventually("the job has ended", lambda: "succeeded" in run(look))
            finally:
                dispatcher.kill()
    assert [file.read_text() for file in tmp_path.glob("runs/*/input.json")] == ['{"steps":1000}\n']


def test_a_job_that_outlasts_its_limit_has_timed_out(grid_with_endless_job):
    job = grid_with_endless_job.wait_for("ended", "endless", seconds=240)["endless"]
    assert (job["outcome"], job["exit_code"]) == ("timed_out", None)
