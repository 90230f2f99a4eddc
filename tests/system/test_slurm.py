"""The dispatcher on two real Slurm controllers. Needs root, slurm-wlm and munge."""

import json
import shutil
import signal
import ssl
import subprocess
import threading
import time
from contextlib import ExitStack, contextmanager
from datetime import datetime
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from harness import BINARY, ROOT, Client, eventually, free_port, serving
from tests.system.slurm_site import two_sites

TOKEN = "the-dispatchers-token-0123456789"
ADMIN = "the-operators-token-0123456789"
# Notes each run with its environment, and waits while a file asks it to.
SCRIPT = """#!/bin/sh
env -0 >"$$.part" && mv "$$.part" "$$.run"
while [ -e "keep-$STRIPSCHED_JOB_ID" ]; do sleep 0.2; done
[ "$STRIPSCHED_JOB_ID" != failing ] || exit 3
"""


@pytest.fixture(scope="module")
def sites():
    with two_sites(timeout=4) as sites:
        yield sites


class Grid:
    def __init__(self, sites, folder, cleanup):
        self.sites, self.folder, self.cleanup = sites, folder, cleanup
        self.port = free_port()
        self.client = Client(self.port, ADMIN)
        (folder / "job.sh").write_text(SCRIPT)
        self.start_service()
        self.client.add_clusters(east=4, west=8)

    def start(self, *command, **variables):
        process = subprocess.Popen(command, cwd=self.folder, env=variables)
        self.cleanup.callback(process.wait)
        self.cleanup.callback(process.kill)
        return process

    def start_service(self):
        options = f"--listen 127.0.0.1:{self.port} --live --finalize-every 1s --log-level error".split()
        self.service = self.start(BINARY, "serve", *options, STRIPSCHED_TOKENS=f"submit:{TOKEN},admin:{ADMIN}")
        self.client.wait_until_ready()

    def dispatch(self, cluster, *options, **variables):
        target = ["--cluster", cluster, "--script", "job.sh", "--interval", "1s"]
        service = {"STRIPSCHED_SERVER": self.client.url, "STRIPSCHED_TOKEN": TOKEN}
        variables = self.sites[cluster].environment | service | variables
        return self.start(BINARY, "dispatch", *target, *options, **variables)

    def dispatch_with_sbatch(self, cluster, script):
        """Its sbatch is this script, in which $SBATCH is the real one."""
        wrapper = self.folder / "bin/sbatch"
        wrapper.parent.mkdir()
        wrapper.write_text(f"#!/bin/sh\nSBATCH={shutil.which('sbatch')}\n{script}\n")
        wrapper.chmod(0o755)
        return self.dispatch(cluster, PATH=f"{wrapper.parent}:{self.sites[cluster].environment['PATH']}")

    def submit(self, id, cluster, processors=1, duration=5, **more):
        job = json.dumps({"id": id, "processors": processors, "duration": duration, "clusters": [cluster]} | more)
        curl = ["curl", "--silent", "--fail-with-body", "--noproxy", "*", "--oauth2-bearer", TOKEN, "--data", job]
        subprocess.run([*curl, f"{self.client.url}/v1/batches/current/jobs"], check=True)

    def bookings(self):
        return {booking["id"]: booking for booking in self.client.call("GET", "/v1/calendar")["bookings"]}

    def wait_for(self, state, *ids):
        def have_it():
            bookings = self.bookings()
            return all(id in bookings and bookings[id]["state"] == state for id in ids)

        eventually(f"{ids} are {state}", have_it)
        return self.bookings()

    def runs(self):
        files = (file.read_text().split("\0")[:-1] for file in self.folder.glob("*.run"))
        return [dict(variable.split("=", 1) for variable in file) for file in files]

    def ids_run(self):
        return sorted(run["STRIPSCHED_JOB_ID"] for run in self.runs())

    @contextmanager
    def keeping(self, id):
        (self.folder / f"keep-{id}").touch()
        yield
        (self.folder / f"keep-{id}").unlink()


@pytest.fixture
def grid(sites, tmp_path):
    with ExitStack() as cleanup:
        yield Grid(sites, tmp_path, cleanup)
    for site in sites.values():
        site.cancel_all()
        eventually("the queue is empty", site.is_empty)


def seconds(moment):
    return datetime.fromisoformat(moment).timestamp()


def test_jobs_go_from_curl_to_completion_on_both_clusters(grid):
    hostile_id = "--wrap=touch pwned; $(touch pwned) | ,é"
    metadata = {"a": "$(touch pwned)`touch pwned`'\"\n#SBATCH --wrap=x", "PATH": "/,LD_PRELOAD=x"}
    grid.client.call("PATCH", "/v1/clusters/west", {"processors": 16})
    grid.submit("failing", "east", 4)
    grid.submit(hostile_id, "west", 3, duration=600, metadata=metadata)
    grid.submit("too-wide", "west", 16, duration=3600)
    grid.submit("after", "west", 8)
    grid.dispatch("east")
    grid.dispatch("west", "--partition", "batch", "--sbatch-options", "--comment=ours --nice=1")

    bookings = grid.wait_for("ended", "failing", hostile_id, "too-wide", "after")
    assert bookings["failing"]["reason"].startswith("FAILED with exit code 3")
    assert bookings[hostile_id]["reason"].startswith("COMPLETED")
    assert bookings["too-wide"]["reason"].startswith("refused: PartitionConfig")
    assert grid.ids_run() == [hostile_id, "after", "failing"]
    runs = {run["STRIPSCHED_JOB_ID"]: run for run in grid.runs()}
    assert json.loads(runs[hostile_id]["STRIPSCHED_JOB_METADATA"]) == metadata
    assert [runs[id]["SLURM_CLUSTER_NAME"] for id in ("failing", "after")] == ["east", "west"]
    assert f"{bookings[hostile_id]['claimant']} 3 12:00 ours" in grid.sites["west"].jobs("%j %C %l %k")
    assert TOKEN not in str(runs) and not (grid.folder / "pwned").exists()
    eventually("the job that is too wide is withdrawn", grid.sites["west"].is_empty)


def test_jobs_are_planned_around_maintenance_and_foreign_jobs(grid):
    east, west = grid.sites["east"], grid.sites["west"]
    window = ["starttime=now+600", "duration=60", "nodes=ALL", "users=root", "flags=maint"]
    east.run("scontrol", "create", "reservation", "reservationname=repair", *window)
    foreign = west.run("sbatch", "--parsable", "-n6", "-t30", "-J", "a|b\n1|c", "--wrap=sleep 600").strip()
    grid.dispatch("east")
    grid.dispatch("west")
    repair, job = "dispatch:reservation:repair", f"dispatch:job:{foreign}"
    grid.wait_for("reserved", repair, job)

    for id, cluster, processors in [("long", "east", 1), ("wide", "west", 4)]:
        grid.submit(id, cluster, processors, duration=900)
    grid.submit("short", "east")
    grid.submit("narrow", "west", 2)
    bookings = grid.wait_for("ended", "short", "narrow")
    assert [bookings[id]["processors"] for id in (repair, job)] == [4, 6]
    assert [bookings[id]["starts_at"] for id in ("long", "wide")] == [bookings[id]["ends_at"] for id in (repair, job)]
    assert grid.ids_run() == ["narrow", "short"]

    east.run("scontrol", "delete", "reservationname=repair")
    west.run("scancel", foreign)
    assert sorted(grid.wait_for("ended", "long", "wide")) == ["long", "narrow", "short", "wide"]


def test_an_overrun_delays_the_next_job(grid):
    grid.dispatch("east")
    with grid.keeping("slow"):
        grid.submit("slow", "east", 4, duration=1)
        start = seconds(grid.wait_for("running", "slow")["slow"]["starts_at"])
        grid.submit("next", "east", 4)
        eventually("its booking has grown", lambda: seconds(grid.bookings()["slow"]["ends_at"]) > start + 6)
        bookings = grid.bookings()
        assert bookings["next"]["starts_at"] >= bookings["slow"]["ends_at"] and len(bookings) == 2
    grid.wait_for("ended", "slow", "next")


def test_doubled_and_killed_dispatchers_run_each_job_once(grid):
    ids = [f"j{number:02}" for number in range(16)]
    for id in ids:
        grid.submit(id, "west")
    grid.wait_for("waiting", *ids)
    assert grid.dispatch_with_sbatch("west", '"$SBATCH" "$@"; kill -9 $PPID').wait(60) == -signal.SIGKILL
    dispatchers = [grid.dispatch("west"), grid.dispatch("west")]
    for pause in (0.3, 0.5, 0.7, 1.1, 1.3):
        time.sleep(pause)
        dispatchers.pop(0).kill()
        dispatchers.append(grid.dispatch("west"))
    bookings = grid.wait_for("ended", *ids)
    assert grid.ids_run() == ids
    assert {booking["reason"].split()[0] for booking in bookings.values()} == {"COMPLETED"}


def test_an_sbatch_that_times_out_after_creating_the_job(grid):
    east = grid.sites["east"]
    before, controller = len(east.jobs("%i")), east.controller.pid
    grid.submit("once", "east")
    stalled = f'kill -STOP {controller}; "$SBATCH" "$@" 2>complaint; kill -CONT {controller}; cat complaint >&2; exit 1'
    grid.dispatch_with_sbatch("east", stalled)
    assert grid.wait_for("ended", "once")["once"]["reason"].startswith("COMPLETED")
    assert "timed out" in (grid.folder / "complaint").read_text()
    assert (grid.ids_run(), len(east.jobs("%i"))) == (["once"], before + 1)


def test_a_restarted_controller_and_an_absent_service(grid):
    east = grid.sites["east"]
    grid.dispatch("east")
    with grid.keeping("first"):
        grid.submit("first", "east", 4, duration=600)
        grid.wait_for("running", "first")
        grid.submit("second", "east", 4)
        east.controller.terminate()
        east.controller.wait()
        east.start_controller()
        grid.service.kill()
    eventually("the first job has ended", east.is_empty)
    grid.start_service()
    bookings = grid.wait_for("ended", "first", "second")
    assert [bookings[id]["reason"].split()[0] for id in ("first", "second")] == ["COMPLETED"] * 2
    assert grid.ids_run() == ["first", "second"]


def test_a_job_that_a_crashed_controller_forgets_is_reported_and_not_repeated(grid):
    west = grid.sites["west"]
    grid.dispatch("west")
    with grid.keeping("forgotten"):
        grid.submit("forgotten", "west", 8, duration=3600)
        eventually("it runs", grid.runs)
        grid.wait_for("running", "forgotten")
        grid.submit("next", "west", 8)
        west.controller.kill()
        west.controller.wait()
        for file in (west.folder / "state").glob("job_state*"):
            file.unlink()
        west.start_controller()
        assert grid.wait_for("ended", "forgotten")["forgotten"]["reason"].startswith("lost:")
    assert grid.wait_for("ended", "next")["next"]["reason"].startswith("COMPLETED")
    assert grid.ids_run() == ["forgotten", "next"]


def test_an_ordinary_user_can_dispatch(grid):
    east = grid.sites["east"]
    home = east.folder / "home"
    home.mkdir()
    shutil.chown(home, "nobody")
    program, script = shutil.copy(BINARY, home), shutil.copy(ROOT / "examples/job.sh", home)
    grid.client.call("PATCH", "/v1/clusters/east", {"processors": 8})
    grid.submit("fits", "east", 4)
    grid.submit("too-wide", "east", 8)
    command = [program, "dispatch", "--server", grid.client.url, "--cluster", "east", "--script", script]
    variables = east.environment | {"STRIPSCHED_TOKEN": TOKEN, "STRIPSCHED_INTERVAL": "1s"}
    dispatcher = subprocess.Popen(command, cwd=home, env=variables, user="nobody")
    grid.cleanup.callback(dispatcher.wait)
    grid.cleanup.callback(dispatcher.kill)
    bookings = grid.wait_for("ended", "fits", "too-wide")
    assert [bookings[id]["reason"].split()[0] for id in ("fits", "too-wide")] == ["COMPLETED", "refused:"]
    assert [run.owner() for run in home.glob("runs/*")] == ["nobody"]
    eventually("the job that is too wide is withdrawn", east.is_empty)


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
                eventually("the job has ended", lambda: "COMPLETED" in run(look))
            finally:
                dispatcher.kill()
    assert [file.read_text() for file in tmp_path.glob("runs/*/input.json")] == ['{"steps":1000}\n']
