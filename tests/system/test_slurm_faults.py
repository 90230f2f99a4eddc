"""Dispatchers, controllers and the service fail, on real Slurm. Needs root, slurm-wlm, munge and libfaketime."""

import signal
import subprocess
import time
from pathlib import Path

import pytest

from tests.system.harness import BINARY, eventually
from tests.system.slurm_accounting import IS_INSTALLED, site_with_accounting
from tests.system.slurm_grid import grid_on, site_and_grid
from tests.system.slurm_site import Layout, two_sites


@pytest.fixture(scope="module")
def sites():
    with two_sites(timeout=4) as sites:
        yield sites


@pytest.fixture
def grid(sites, tmp_path):
    with grid_on(sites, tmp_path) as grid:
        yield grid


def back_up(grid):
    subprocess.run([BINARY, "backup", "--database", "grid.db", "backup.db"], cwd=grid.folder, check=True)


def restore(grid):
    grid.service.kill()
    grid.service.wait()
    grid.start_service("backup.db")


def test_doubled_and_killed_dispatchers_run_each_job_once(grid):
    ids = [f"j{number:02}" for number in range(16)]
    for plain, batched in zip(ids[::2], ids[1::2], strict=True):
        grid.submit(plain, "west")
        grid.submit_in_batch(batched, "west")
    grid.wait_for("waiting", *ids)
    assert grid.dispatch_with_sbatch("west", '"$SBATCH" "$@"; kill -9 $PPID').wait(60) == -signal.SIGKILL
    dispatchers = [grid.dispatch("west"), grid.dispatch("west")]
    for pause in (0.3, 0.5, 0.7, 1.1, 1.3):
        time.sleep(pause)
        dispatchers.pop(0).kill()
        dispatchers.append(grid.dispatch("west"))
    assert grid.outcomes(*ids) == ["succeeded"] * 16
    assert grid.ids_run() == ids


def test_an_sbatch_that_times_out_after_creating_the_job(grid):
    east = grid.sites["east"]
    before, controller = len(east.jobs("%i")), east.controller.pid
    grid.submit("once", "east")
    stalled = f'kill -STOP {controller}; "$SBATCH" "$@" 2>complaint; kill -CONT {controller}; cat complaint >&2; exit 1'
    grid.dispatch_with_sbatch("east", stalled)
    assert grid.outcomes("once") == ["succeeded"]
    assert "timed out" in (grid.folder / "complaint").read_text()
    assert (grid.ids_run(), len(east.jobs("%i"))) == (["once"], before + 1)


def test_waiting_jobs_leave_a_dispatcher_that_is_killed_for_good(grid):
    grid.client.call("POST", "/v1/clusters/west/heartbeat", {"valid_for": 0})
    dispatcher = grid.dispatch("east", "--interval", "1s")
    grid.submit("first")
    grid.wait_for("ended", "first")
    dispatcher.kill()
    dispatcher.wait()
    grid.submit("second")
    eventually("east is offline", lambda: not grid.is_online("east"))
    grid.dispatch("west")
    assert grid.outcomes("second") == ["succeeded"]
    assert sorted(run["SLURM_CLUSTER_NAME"] for run in grid.runs()) == ["east", "west"]


@pytest.mark.parametrize("offset", ["-30", "-1h", "+30"])
def test_a_dispatcher_whose_clock_is_wrong_starts_jobs_that_are_due(grid, offset):
    [library] = Path("/usr/lib").glob("*/faketime/libfaketime.so.1")
    ids = ["first", "second"]
    for id in ids:
        grid.submit(id, "east", processors=4, duration=600)
    grid.dispatch("east", LD_PRELOAD=str(library), FAKETIME=offset, FAKETIME_DONT_FAKE_MONOTONIC="1")
    assert grid.outcomes(*ids) == ["succeeded", "succeeded"]
    assert grid.ids_run() == ids


def test_a_cluster_is_online_only_while_it_can_start_jobs(grid):
    east = grid.sites["east"]
    grid.client.call("POST", "/v1/clusters/east/heartbeat", {"valid_for": 0})
    stopped = grid.dispatch("east", STRIPSCHED_INTERVAL="1h")
    eventually("east is online", lambda: grid.is_online("east"))
    stopped.terminate()
    assert (stopped.wait(60), grid.is_online("east")) == (0, False)

    grid.dispatch("east", "--interval", "1s")
    for what, away, back in [("partitionname=batch", "down", "up"), ("nodename=node1", "drain", "resume")]:
        eventually("east is online", lambda: grid.is_online("east"))
        east.run("scontrol", "update", what, f"state={away}", *["reason=test"] * (away == "drain"))
        eventually(f"east is offline for {what}", lambda: not grid.is_online("east"))
        east.run("scontrol", "update", what, f"state={back}")
    eventually("east is online", lambda: grid.is_online("east"))


def test_a_controller_that_cannot_write_refuses_no_job(tmp_path):
    with site_and_grid(tmp_path) as (site, grid):
        # Slurm keeps each job's script in one of these folders, and cannot make a folder where a file is.
        obstacles = [site.folder / f"state/hash.{digit}" for digit in range(10)]
        for obstacle in obstacles:
            obstacle.touch()
        ids = [f"j{number}" for number in range(10)]
        for id in ids:
            grid.submit(id)
        grid.dispatch("east", STRIPSCHED_PATIENCE="1s")
        assert grid.wait_for_reason("j9", "I/O error")["state"] == "waiting"
        for obstacle in obstacles:
            obstacle.unlink()
        assert grid.outcomes(*ids) == ["succeeded"] * 10


def test_a_full_controller_stays_online_and_takes_cancellations(tmp_path):
    with site_and_grid(tmp_path, settings="MaxJobCount=4") as (site, grid), grid.keeping("running"):
        grid.dispatch("east", STRIPSCHED_PATIENCE="1s")
        grid.submit("running", duration=600)
        grid.wait_for("running", "running")
        for _ in range(2):
            site.enqueue("--hold")
        grid.submit("left-out")
        assert grid.wait_for_reason("left-out", "unable to accept job")["state"] == "waiting"
        grid.cancel("running")
        assert (grid.outcomes("running"), grid.is_online("east")) == (["cancelled"], True)


def test_a_restarted_controller_and_an_absent_service(grid):
    east = grid.sites["east"]
    grid.dispatch("east", "--interval", "1s")
    with grid.keeping("first"):
        grid.submit("first", "east", 4, duration=600)
        grid.wait_for("running", "first")
        grid.submit("second", "east", 4)
        east.controller.terminate()
        east.controller.wait()
        eventually("east is offline", lambda: not grid.is_online("east"))
        grid.service.kill()
        east.start_controller_again()
    eventually("the first job has ended", east.is_empty)
    grid.start_service()
    assert grid.outcomes("first", "second") == ["succeeded"] * 2
    assert grid.ids_run() == ["first", "second"]


def test_a_job_that_a_crashed_controller_forgets_is_reported_and_not_repeated(grid):
    west = grid.sites["west"]
    # The controller will count from 1 again, and a node refuses a number that it is still running.
    west.enqueue("--hold")
    dispatcher = grid.dispatch("west")
    with grid.keeping("forgotten"):
        grid.submit("forgotten", "west", 8, duration=3600)
        eventually("it runs", grid.runs)
        grid.wait_for("running", "forgotten")
        grid.submit("next", "west", 8)
        west.controller.kill()
        west.controller.wait()
        for file in (west.folder / "state").glob("job_state*"):
            file.unlink()
        dispatcher.send_signal(signal.SIGSTOP)
        west.start_controller_again()
        dispatcher.send_signal(signal.SIGCONT)
        assert grid.outcomes("forgotten") == ["lost"]
    assert grid.outcomes("next") == ["succeeded"]
    assert grid.ids_run() == ["forgotten", "next"]


def test_jobs_that_a_restored_service_has_as_waiting_are_adopted(grid):
    grid.submit("done", "east", 4, duration=600)
    grid.submit_in_batch("batched", "east", 4, duration=600)
    grid.wait_for("waiting", "batched")
    grid.submit("running", "east", 4, duration=6000)
    back_up(grid)
    grid.dispatch("east")
    with grid.keeping("running"):
        grid.wait_for("ended", "done", "batched")
        before = grid.wait_for("running", "running")
        restore(grid)
        after = grid.wait_for("running", "running")
        assert after["running"]["starts_at"] == before["running"]["starts_at"]
    assert grid.outcomes(*before) == ["succeeded"] * 3
    assert grid.ids_run() == sorted(before)


@pytest.mark.skipif(not IS_INSTALLED, reason="needs slurmdbd and MariaDB")
def test_the_accounts_tell_of_jobs_that_the_controller_has_forgotten(tmp_path):
    with (
        site_with_accounting("east", 4, Layout(settings="MinJobAge=2")) as east,
        grid_on({"east": east}, tmp_path) as grid,
    ):
        with grid.keeping("failing", "restored"):
            grid.submit("failing", duration=600)
            dispatcher = grid.dispatch("east")
            grid.wait_for("running", "failing")
            dispatcher.kill()
            grid.submit("restored")
            back_up(grid)
            dispatcher = grid.dispatch("east")
            grid.wait_for("running", "restored")
            dispatcher.kill()
        eventually("the controller has forgotten them", lambda: not east.jobs("%i"), seconds=180)
        restore(grid)
        grid.dispatch("east")
        assert grid.outcomes("failing", "restored") == ["failed", "succeeded"]
        assert (grid.jobs()["failing"]["exit_code"], grid.ids_run()) == (3, ["failing", "restored"])
