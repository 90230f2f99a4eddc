"""The pages in a browser: correcting mistakes, comparing and finalizing."""

import sqlite3
from contextlib import closing

from harness import eventually, serving


def open_batch(client, jobs):
    client.add_clusters(a=4, b=4, c=4, d=4)
    client.call("POST", "/v1/batches", {"id": "x"})
    client.call("POST", "/v1/batches/x/import", [{"id": f"j{n}", "processors": 4, "duration": 10} for n in range(jobs)])


def test_a_cluster_is_edited_drained_and_deleted(browser):
    with serving("--policy", "balanced") as client:
        browser.driver.get(client.url)
        browser.submit("Add cluster", name="a", processors=8, speed=1.5, limit="36h", nodeProcessors=4, nodeGpus=0)
        browser.sees("1d 12h")
        assert browser.texts("[name=policy] option")[0] == "balanced (default)"
        browser.submit("Add cluster", name="a", processors=16)
        browser.sees("Change it with Edit")

        browser.press("Edit a")
        browser.keep_picture("edit")
        browser.confirm("Save", processors=16, nodes=4, nodeMemory="8G", features="ib, a100", preference=-1)
        browser.sees("a100, ib")
        browser.keep_picture("nodes")
        edited = {"name": "a", "processors": 16, "drained": False, "speed": 1.5, "max_duration": 129_600}
        edited |= {"memory": None, "gpus": 0, "online": True, "offline_reason": None, "preference": -1}
        edited |= {"nodes": 4, "node_processors": 4, "node_memory": 8192, "node_gpus": 0, "features": ["a100", "ib"]}
        edited |= {"runs_scripts": True}
        assert client.call("GET", "/v1/clusters/a") == edited
        browser.press("Edit a")
        browser.confirm("Save", speed="", limit="")
        assert client.call("GET", "/v1/clusters/a") == edited | {"speed": 1, "max_duration": None}

        client.call("POST", "/v1/batches", {"id": "x"})
        browser.press("Drain a")
        browser.sees("drained")
        browser.press("Delete a")
        browser.submit("Delete cluster")
        browser.find("dialog .error")
        client.call("DELETE", "/v1/batches/x")
        browser.confirm("Delete cluster")
        browser.sees("No clusters yet")


def test_jobs_are_listed_and_cancelled_and_the_batch_deleted(browser, tmp_path):
    with serving() as client:
        open_batch(client, jobs=11)
        browser.driver.get(f"{client.url}/#/batches/x")
        (file := tmp_path / "more.csv").write_text("id,cpus,runtime\nextra,2,60\n")
        browser.submit("Upload jobs", file=file, dry_run=True)
        browser.sees("extra (2 × 1m) goes to")

        browser.sees("j9")
        browser.press("Next")
        browser.press("Cancel j10")
        browser.confirm("Cancel job")
        browser.sees("j9")
        browser.submit("Look up", id="j10")
        browser.sees("cancelled")
        assert client.call("GET", "/v1/batches/x")["jobs"] == 10

        browser.press("Delete batch")
        assert browser.driver.switch_to.active_element.text == "Go back"
        browser.press("Go back")
        assert client.send("GET", "/v1/batches/x")[0] == 200
        browser.press("Delete batch")
        browser.confirm("Delete batch")
        browser.sees("No batches yet")


def test_the_comparison_leads_through_a_preview_to_the_shortest_schedule(browser):
    with serving() as client:
        open_batch(client, jobs=4)
        browser.driver.get(f"{client.url}/#/batches/x")
        browser.submit("Compare")
        browser.sees("This batch gets 10s with algorithm2 + best + reassign")
        assert {row.split("\t")[1] for row in browser.texts("tr:has(.shortest)")} == {"10s"}
        assert browser.count("tr .shortest") == 5
        browser.keep_picture("winner")

        browser.submit("Preview the shortest")
        assert "makespan 10s" in browser.find("dialog svg").get_attribute("aria-label")
        assert client.call("GET", "/v1/batches/x")["state"] == "open"
        browser.keep_picture("preview")
        browser.confirm("Finalize")
        browser.sees("finalized")
        assert client.call("GET", "/v1/batches/x")["makespan"] == 10
        browser.submit("Compare")
        browser.sees("None of these is shorter")


def test_a_long_finalize_shows_its_progress(browser):
    with serving() as client:
        client.add_clusters(a=1000)
        jobs = [{"processors": 1 + n * 37 % 400, "duration": 1 + n * 7919 % 10_000} for n in range(3000)]
        client.call("POST", "/v1/batches/current/import", jobs)
        browser.driver.get(f"{client.url}/#/batches/current")
        browser.submit("Preview", packer="best", effort=100)
        browser.confirm("Finalize")
        browser.sees("Looking for a shorter schedule")
        assert browser.count("[role=progressbar]") == 1 and browser.count("[aria-label='Submit job']") == 0
        browser.keep_picture("progress")


def test_a_finalize_that_was_given_up_is_tried_again(browser, tmp_path):
    database = tmp_path / "grid.db"
    with serving("--database", str(database)) as client:
        open_batch(client, jobs=4)
    with closing(sqlite3.connect(database)) as connection, connection:
        options = "packer = 'best', reassign = 0, effort = 1, claimed_at = created_at"
        connection.execute(f"UPDATE batches SET state = 'finalizing', {options}, attempts = 3, failure = 'no memory'")
    with serving("--database", str(database)) as client:
        browser.driver.get(f"{client.url}/#/batches/x")
        browser.sees("no memory")
        browser.keep_picture("given-up")
        browser.submit("Finalize again", packer="bld")
        eventually("it is finalized", lambda: browser.count("svg .job") == 4)
        assert client.call("GET", "/v1/batches/x")["packer"] == "bld"
