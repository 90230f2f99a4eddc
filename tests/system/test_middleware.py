"""examples/middleware.py, driven by the shell commands."""

import json
import os
import subprocess
import sys
from contextlib import ExitStack, contextmanager

import pytest

from tests.system.harness import BINARY, ROOT, eventually, serving
from tests.system.manual import Reader

TOKENS = {role: f"the-token-of-{role.replace('/', '-')}-0123" for role in ("admin", "user/ada", "dispatch/laptop")}


@pytest.fixture
def service():
    with serving("--tokens", ",".join(map(":".join, TOKENS.items())), token=TOKENS["admin"]) as client:
        client.add_clusters(laptop=4)
        yield client


@contextmanager
def middleware(service):
    # Without site packages, as it must need none.
    command = [sys.executable, "-S", ROOT / "examples/middleware.py", service.url, "laptop"]
    environment = {"PATH": os.environ["PATH"], "STRIPSCHED_TOKEN": TOKENS["dispatch/laptop"]}
    with subprocess.Popen(command, env=environment) as process:
        try:
            yield
        finally:
            process.kill()


def stripsched(service, *arguments, cwd=None):
    environment = {"STRIPSCHED_SERVER": service.url, "STRIPSCHED_TOKEN": TOKENS["user/ada"]}
    return subprocess.call([BINARY, *arguments], env=environment, cwd=cwd, timeout=90)


def job(service, id):
    return service.call("GET", f"/v1/jobs/{id}")


def test_the_manuals_commands_for_a_laptop(tmp_path):
    with ExitStack() as cleanup:
        assert "\nhello\n" in Reader(tmp_path, cleanup).run_block_with("middleware.py")


def test_the_readmes_job_is_followed_to_its_end(tmp_path):
    with ExitStack() as cleanup:
        client, reader = cleanup.enter_context(serving()), Reader(tmp_path, cleanup, "README.md")
        reader.port = int(client.url.rpartition(":")[2])
        reader.run_block_with("current/finalize")
        assert '"outcome":"succeeded"' in reader.run_block_with("middleware.py")
        printed = json.loads(next(block for block in reader.blocks if '"outcome"' in block).removeprefix("json"))
        assert printed.items() <= job(client, "hello").items()


def test_jobs_go_from_waiting_to_each_kind_of_end(service, tmp_path):
    stripsched(service, "submit", "--id=cancelled", "sleep", "100")
    stripsched(service, "submit", "--id=timed_out", "--duration=1s", "sleep", "100")
    stripsched(service, "submit", "--id=failed", "./absent")
    service.call("POST", "/v1/jobs", {"id": "succeeded", "processors": 1, "duration": 1})
    with middleware(service):
        eventually("it runs", lambda: job(service, "cancelled")["state"] == "running")
        assert stripsched(service, "cancel", "cancelled") == 0
        command = ["sh", "-c", 'echo "ran $STRIPSCHED_TOKEN" >>runs; exit 3']
        assert stripsched(service, "submit", "--wait", "--processors=4", *command, cwd=tmp_path) == 3
        outcomes = ["cancelled", "timed_out", "failed", "succeeded"]
        assert stripsched(service, "wait", *outcomes) == 137
    assert [job(service, id)["outcome"] for id in outcomes] == outcomes
    assert (tmp_path / "runs").read_text() == "ran \n"
    events = service.call("GET", "/v1/events?id=cancelled")["events"]
    assert [event["state"] for event in events] == ["waiting", "queued", "running", "ended"]


def test_a_restart_sends_a_heartbeat_and_runs_no_job_again(service, tmp_path):
    script = "echo ran >>runs; while [ -e runs ]; do sleep 0.1; done"
    stripsched(service, "submit", "--id=a", "sh", "-c", script, cwd=tmp_path)
    with middleware(service):
        eventually("it runs", (tmp_path / "runs").exists)
    service.call("POST", "/v1/clusters/laptop/heartbeat", {"valid_for": 0})
    with middleware(service):
        stripsched(service, "wait", "a")
    runs = (tmp_path / "runs").read_text()
    (tmp_path / "runs").unlink()
    assert (job(service, "a")["outcome"], runs) == ("lost", "ran\n")
    assert service.call("GET", "/v1/clusters/laptop")["online"]
