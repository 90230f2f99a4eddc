"""The list of jobs and a job's page in a browser."""

from urllib.parse import quote

from browser import HOSTILE
from harness import eventually, serving


def submit(client, name, /, **fields):
    client.call("POST", "/v1/jobs", {"id": name, "processors": 4, "duration": "1h", **fields})


def report(client, name, state, **fields):
    answer = client.call("POST", "/v1/calendar/reports", {"jobs": [{"id": name, "state": state, **fields}]})
    assert answer["rejected"] == []


def lists(browser, *ids):
    eventually(f"the list is {ids}", lambda: browser.texts("td:first-child a") == list(ids), 60)


def has_timeline(browser, *steps):
    eventually(f"the timeline is {steps}", lambda: browser.texts(".timeline .past span") == list(steps), 60)


def test_the_list_is_narrowed_paged_and_kept_current(browser):
    with serving() as client:
        client.add_clusters(east=4, west=4)
        browser.driver.get(f"{client.url}/#/jobs")
        browser.sees("No jobs yet")
        for name, cluster in (("a", "east"), ("b", "west"), ("c", "east")):
            submit(client, name, clusters=[cluster])
        lists(browser, "c", "b", "a")
        browser.sees(client.call("GET", "/v1/jobs/c")["reason"])

        browser.submit("Filter", batch="mistyped")
        browser.find("form output.error")
        browser.submit("Filter", batch="", state="waiting", cluster="east")
        lists(browser, "c", "a")
        report(client, "a", "ended", outcome="timed_out")
        lists(browser, "c")
        browser.press("Cancel c")
        browser.confirm("Cancel job")
        browser.sees("No job matches")
        browser.submit("Filter", state="", outcome="timed_out")
        lists(browser, "a")
        assert browser.texts("td .badge") == ["timed out"]

        for number in range(19):
            submit(client, f"more-{number}")
        browser.driver.get(f"{client.url}/#/jobs")
        browser.sees("more-18")
        browser.keep_picture("jobs")
        browser.press("Next")
        lists(browser, "b", "a")
        browser.submit("Open job", id="c")
        has_timeline(browser, "Submitted", "Ended: cancelled")


def test_a_job_is_followed_to_its_end_apart_from_a_batchs_job_with_its_id(browser):
    with serving() as client:
        client.add_clusters(east=8)
        submit(client, HOSTILE, command=["echo", HOSTILE], metadata={"note": HOSTILE})
        client.call("POST", "/v1/batches", {"id": "x", "live": True})
        client.call("POST", "/v1/batches/x/jobs", {"id": HOSTILE, "processors": 4, "duration": "1h"})
        client.call("POST", "/v1/batches/x/finalize")
        report(client, HOSTILE, "queued", batch="x")
        page = f"{client.url}/#/jobs/{quote(HOSTILE, safe='')}"
        browser.driver.get(page)
        browser.sees("Why it waits")
        browser.sees("Planned to start on east")
        has_timeline(browser, "Submitted")

        report(client, HOSTILE, "queued", claimant="first")
        report(client, HOSTILE, "returned", claimant="first")
        report(client, HOSTILE, "queued", claimant="second")
        report(client, HOSTILE, "running", external_id="slurm-4711", output=f"/out/{HOSTILE}")
        claimed = "Claimed by a cluster"
        steps = "Submitted", claimed, "Returned by the cluster, to wait again", claimed, "Started on east"
        has_timeline(browser, *steps)
        browser.sees("slurm-4711")
        browser.sees(f"/out/{HOSTILE}")

        browser.press(f"Cancel {HOSTILE}")
        browser.confirm("Cancel job")
        browser.find("h1 .badge.cancelling")
        assert browser.count(".heading button") == 0
        report(client, HOSTILE, "ended", exit_code=0)
        has_timeline(browser, *steps, "Ended: cancelled")
        browser.sees("Exit code\n0")
        browser.keep_picture("job")
        assert browser.count("main img") == 0

        browser.driver.get(f"{page}?batch=x")
        has_timeline(browser, "Its batch was opened", "Booked", claimed)
        assert browser.errors() == []


def test_a_timeline_outlasts_its_events(browser):
    with serving("--retention", "1s") as client:
        client.add_clusters(east=4)
        submit(client, "old")
        report(client, "old", "running")
        eventually("the events are removed", lambda: client.call("GET", "/v1/events")["events"] == [])
        browser.driver.get(f"{client.url}/#/jobs/old")
        has_timeline(browser, "Submitted", "Started on east")
        browser.sees("older events are no longer kept")


def test_a_user_submits_and_cancels_their_own_jobs_only(browser):
    admin, ada = "the-token-of-the-admin", "the-token-of-the-user"
    with serving("--tokens", f"admin:{admin},user/ada:{ada}", token=admin) as client:
        client.call("POST", "/v1/clusters", {"name": "east", "processors": 4, "gpus": 1})
        submit(client, "other")
        browser.become_phone()
        browser.driver.get(client.url)
        browser.submit("Sign in", token=ada)
        browser.find("svg .job")
        browser.click("nav [href='#/jobs']")
        browser.submit("Submit job", id="mine", command="echo 'hi'", duration="5m", memory="2G", gpus=1)
        browser.sees("Why it waits")
        job = client.call("GET", "/v1/jobs/mine")
        assert [job[key] for key in ("owner", "memory", "gpus")] == ["ada", 2048, 1]
        assert job["command"] == ["sh", "-c", "echo 'hi'"]
        browser.sees(r"sh -c 'echo '\''hi'\'''")
        browser.press("Cancel mine")
        browser.confirm("Cancel job")
        browser.find("h1 .badge.cancelled")

        browser.click("nav [href='#/jobs']")
        lists(browser, "mine", "other")
        assert browser.count("td button") == 0
        browser.submit("Filter", owner="ada")
        lists(browser, "mine")
        browser.keep_picture("phone-user")


def test_a_clusters_memory_gpus_and_heartbeat(browser):
    with serving() as client:
        browser.driver.get(client.url)
        browser.submit("Add cluster", name="east", processors=8, memory="1500", gpus=2)
        browser.sees("east online\t8\t1500 MiB\t2")
        client.call("POST", "/v1/clusters/east/heartbeat", {"valid_for": 0})
        browser.sees("east offline")
        for change, expected in (({"processors": 9}, [1500, 2]), ({"memory": "", "gpus": ""}, [None, 0])):
            browser.press("Edit east")
            browser.confirm("Save", **change)
            cluster = client.call("GET", "/v1/clusters/east")
            assert [cluster["memory"], cluster["gpus"]] == expected
