"""Clusters that others use too, on real Slurm: joining their queue, and moving on. Needs root, slurm-wlm and munge."""

import random
import time
from datetime import UTC, datetime, timedelta

import pytest

from tests.system.harness import BINARY, eventually
from tests.system.slurm_grid import grid_on, seconds, site_and_grid
from tests.system.slurm_site import Layout, slurm_site


@pytest.fixture
def grid(sites, tmp_path):
    with grid_on(sites, tmp_path) as grid:
        yield grid


def from_now(**span):
    return (datetime.now(UTC) + timedelta(**span)).isoformat()


def test_a_job_joins_the_queue_at_once_says_why_it_waits_and_is_not_passed(grid):
    east = grid.sites["east"]
    earlier = [east.occupy("--ntasks=4"), east.enqueue("--ntasks=4")]
    grid.dispatch("east")
    eventually("they are mirrored", grid.reservations)
    grid.submit("ours", "east", 4, duration="10h")
    grid.submit("not-yet", "east", 4, not_before=from_now(hours=1))
    grid.wait_for_reason("ours", "pending: Priority")
    eventually("it has an estimate", lambda: grid.jobs()["ours"]["expected_start"])
    assert seconds(grid.jobs()["ours"]["expected_start"]) > time.time() + 3000
    assert "pending: Priority" in east.run(BINARY, "status", "ours", env=grid.environment("east"))

    east.enqueue("--ntasks=4")
    east.run("scancel", *earlier)
    assert (grid.outcomes("ours"), grid.jobs()["not-yet"]["state"]) == (["succeeded"], "waiting")


def test_a_flood_that_is_pending_makes_way_for_a_colleague_but_for_its_first_clusterful(tmp_path):
    with site_and_grid(tmp_path) as (site, grid):
        other = site.occupy("--ntasks=8")
        grid.dispatch("east")
        eventually("it is mirrored", grid.reservations)

        def queued():
            return {id for id, job in grid.jobs().items() if job["state"] == "queued"}

        flood = [f"flood{number}" for number in range(100)]
        for id in flood:
            grid.submit(id, processors=4, duration="1h")
        eventually("sixteen are queued", lambda: queued() == set(flood[:16]))
        grid.submit("colleagues", processors=4, duration="1h", role="user/eve")
        eventually("two are left before the colleague's", lambda: queued() == {*flood[:2], "colleagues"})

        with grid.keeping("colleagues", *flood[2:]):
            site.run("scancel", other)
            grid.wait_for("running", "colleagues")
            assert len(set(grid.ids_run()) - {"colleagues"}) <= 3


def test_a_pending_job_leaves_the_queue_for_a_reservation(grid):
    east = grid.sites["east"]
    other = east.occupy("--ntasks=4")
    grid.dispatch("east")
    eventually("it is mirrored", grid.reservations)
    grid.submit("ours", "east", 4, duration="1h")
    grid.wait_for_reason("ours", "pending")
    window = {"starts_at": from_now(minutes=40), "ends_at": from_now(hours=2)}
    grid.client.call("PUT", "/v1/clusters/east/reservations/repair", window)
    grid.wait_for("waiting", "ours")
    east.run("scancel", other)
    eventually("the queue is empty", east.is_empty)
    assert grid.ids_run() == []
    assert grid.jobs()["ours"]["reason"].startswith("waiting to try east again")


def test_a_job_that_no_node_has_room_for_moves_on_and_never_back(tmp_path):
    two_nodes = Layout(nodes=2)
    with (
        slurm_site("east", 4, layout=two_nodes) as east,
        slurm_site("north", 5, layout=two_nodes) as north,
        slurm_site("west", 12) as west,
        grid_on({"east": east, "north": north, "west": west}, tmp_path) as grid,
    ):
        for site in (east, north):
            for node in ("node1", "node2"):
                site.occupy("--ntasks=2", f"--nodelist={node}")
        for cluster in grid.sites:
            grid.dispatch(cluster, "--run-commands-of", "ada")
        eventually("they are mirrored", lambda: len(grid.client.call("GET", "/v1/calendar")["bookings"]) == 4)
        assert grid.submit("ours", processors=4, command=["true"])["cluster"] == "east"
        assert (grid.outcomes("ours"), grid.jobs()["ours"]["cluster"]) == (["succeeded"], "west")
        for site, state in [(east, "CANCELLED"), (north, "CANCELLED"), (west, "COMPLETED")]:
            assert [row.split()[0] for row in site.jobs("%T %j") if "stripsched" in row] == [state]


def test_a_controller_that_crashes_once_a_job_has_left_does_not_start_it(tmp_path):
    with (
        slurm_site("east", 4) as east,
        slurm_site("west", 4) as west,
        grid_on({"east": east, "west": west}, tmp_path) as grid,
    ):
        other = east.occupy("--ntasks=4")
        grid.client.call("POST", "/v1/clusters/west/heartbeat", {"valid_for": 0})
        dispatcher = grid.dispatch("east")
        grid.submit("ours", processors=4)
        grid.wait_for_reason("ours", "pending")
        grid.dispatch("west")
        eventually("it has left", lambda: grid.jobs()["ours"]["cluster"] == "west")
        for process in (east.controller, dispatcher):
            process.kill()
            process.wait()
        east.start_controller_again()
        later = east.run("sbatch", "--parsable", "--ntasks=4", "--wrap=true").strip()
        east.run("scancel", other)
        eventually("a later job has run", lambda: f"{later} COMPLETED" in east.jobs("%i %T"))
        assert (grid.outcomes("ours"), grid.ids_run()) == (["succeeded"], ["ours"])


def test_two_clusters_jobs_with_the_same_number_keep_their_output_apart(tmp_path):
    with (
        slurm_site("east", 1) as east,
        slurm_site("west", 1) as west,
        grid_on({"east": east, "west": west}, tmp_path) as grid,
    ):
        for cluster in grid.sites:
            grid.submit(cluster, cluster, command=["echo", cluster])
            grid.dispatch(cluster, "--run-commands-of", "ada")
        jobs = grid.wait_for("ended", "east", "west")
        outputs = {id: (job["external_id"], (tmp_path / job["output"]).read_text()) for id, job in jobs.items()}
        assert outputs == {"east": ("1", "east\n"), "west": ("1", "west\n")}


def test_each_job_runs_once_through_kills_while_jobs_are_taken_back(tmp_path):
    """All jobs go to east, whose nodes are free only by count until one is emptied near the end."""
    with (
        slurm_site("east", 8, layout=Layout(nodes=2)) as east,
        slurm_site("west", 24) as west,
        grid_on({"east": east, "west": west}, tmp_path) as grid,
    ):
        grid.client.call("PATCH", "/v1/clusters/east", {"processors": 200, "preference": 1})
        others = [east.occupy("--ntasks=7", f"--nodelist={node}") for node in ("node1", "node2")]
        ids = [f"j{number:02}" for number in range(80)]
        for id in ids:
            assert grid.submit(id, processors=2, command=["sh", "job.sh"])["cluster"] == "east"

        def dispatch(cluster):
            return grid.dispatch(cluster, "--run-commands-of", "ada")

        # Two of them race to release, take back and return the same jobs.
        dispatchers = [(cluster, dispatch(cluster)) for cluster in ("east", "east", "west")]
        eventually("jobs are being taken back", lambda: "taken back" in grid.log())
        chance = random.Random(1)
        for kill in range(25):
            time.sleep(chance.uniform(0.2, 1.6))
            if kill == 20:
                east.run("scancel", others[0])
            if kill % 5 == 4:
                grid.service.kill()
                grid.service.wait()
                grid.start_service()
                continue
            cluster, dispatcher = dispatchers.pop(0)
            dispatcher.kill()
            dispatchers.append((cluster, dispatch(cluster)))

        assert grid.outcomes(*ids) == ["succeeded"] * 80
        assert grid.ids_run() == ids
        moved = [run["SLURM_CLUSTER_NAME"] for run in grid.runs()].count("west")
        print(f"{moved} jobs were taken back")
        assert moved >= 12
