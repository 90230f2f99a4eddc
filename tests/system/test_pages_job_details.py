"""What a job's page says of its request, dependencies, attempts and output, and holding it."""

from urllib.parse import quote

from browser import HOSTILE
from harness import eventually, serving
from test_pages_jobs import has_timeline, report, submit


def facts(browser):
    return dict(zip(browser.texts("dt"), browser.texts("dd"), strict=True))


def test_only_the_fields_that_are_set_are_shown_and_never_the_environment(browser):
    with serving() as client:
        client.call("POST", "/v1/clusters", {"name": "east", "processors": 8, "features": ["ib", "a100"]})
        submit(client, "plain")
        program = {"script": "#!/bin/sh\ntrue", "environment": {"KEY": "a-secret"}, "stdout": HOSTILE, "stderr": "err"}
        layout = {"tasks": 4, "nodes": 2, "memory_per_node": "2G", "exclusive": True, "features": ["a100", "ib"]}
        submit(client, "full", name=HOSTILE, retries=2, signal="B:USR1@90", append=True, **program, **layout)
        browser.driver.get(f"{client.url}/#/jobs/full")
        browser.sees(f"full {HOSTILE}")
        expected = {
            "Number": str(client.call("GET", "/v1/jobs/full")["number"]),
            "Tasks": "4",
            "Nodes": "2",
            "Memory per node": "2 GiB",
            "Exclusive": "it gets its nodes to itself",
            "Features": "a100, ib",
            "Retries": "up to 2",
            "Script": "its own",
            "Environment": "its own",
            "Standard output": HOSTILE,
            "Standard error": "err",
            "Append": "its output files keep what they hold",
            "Signal": "B:USR1@90",
        }
        assert {name: facts(browser).get(name) for name in expected} == expected
        assert "a-secret" not in browser.driver.page_source
        assert not browser.evaluate("performance.getEntriesByType('resource').some(e => e.name.endsWith('/script'))")
        assert browser.count("main img") == 0
        browser.keep_picture("job-full")

        browser.driver.get(f"{client.url}/#/jobs/plain")
        eventually("the other job is shown", lambda: browser.texts("h1") == ["plain waiting"])
        assert facts(browser).keys() & expected.keys() == {"Number"}
        assert "Depends on" not in browser.texts("h2")


def test_dependencies_are_links_and_thousands_take_little_room(browser):
    with serving() as client:
        client.add_clusters(east=4)
        submit(client, HOSTILE)
        submit(client, "sweep", array="1-3000", held=True)
        submit(client, "sum", after_ok=[f"sweep_{index}" for index in range(1, 3001)], after_not_ok=[HOSTILE])
        browser.driver.get(f"{client.url}/#/jobs/sum")
        browser.sees(f"Not to succeed\n{HOSTILE}")
        assert browser.texts(".links a") == [*(f"sweep_{index}" for index in range(1, 21)), HOSTILE]
        assert browser.count("main img") == 0
        browser.keep_picture("dependencies")
        browser.press("Show all 3,000")
        browser.press("Hold sum")
        browser.find("h1 .held")
        assert browser.count(".links a") == 3001, "a change of the job leaves them open"
        assert browser.find("main").size["height"] < 1000

        browser.click(f"a[href*='{quote('<img')}']")
        eventually("the link leads to the job", lambda: browser.texts("h1") == [f"{HOSTILE} waiting"])


def test_earlier_attempts_are_listed(browser):
    with serving() as client:
        client.add_clusters(east=4)
        submit(client, "unlucky", retries=1)
        browser.driver.get(f"{client.url}/#/jobs/unlucky")
        browser.sees("Timeline")
        assert "Earlier attempts" not in browser.texts("h2")
        report(client, "unlucky", "running", claimant="first", external_id="4711", output="/out/first")
        report(client, "unlucky", "ended", claimant="first", interrupted=True, reason=HOSTILE)
        browser.sees("Earlier attempts")
        assert browser.texts("td")[:2] == [f"{HOSTILE}\n/out/first", "east\nas 4711"]
        assert browser.count("main img") == 0
        browser.keep_picture("attempts")
        client.call("DELETE", "/v1/jobs/unlucky")
        has_timeline(browser, "Submitted", "Interrupted, to be run again", "Ended: cancelled")


def test_the_log_follows_the_output_unless_the_reader_has_scrolled_back(browser):
    def put_log(last_line):
        client.call("PUT", "/v1/jobs/talker/log", ("".join(f"{line}\n" for line in lines) + last_line).encode())

    def shows_the_end():
        return browser.evaluate(
            "(e => e.scrollHeight - e.scrollTop - e.clientHeight < 2)(document.querySelector('.log'))"
        )

    lines = list(range(100))
    with serving() as client:
        client.add_clusters(east=4)
        submit(client, "talker")
        report(client, "talker", "running")
        browser.driver.get(f"{client.url}/#/jobs/talker")
        browser.sees("Its cluster has sent none")
        put_log(HOSTILE)
        browser.sees(HOSTILE)
        assert browser.count("main img") == 0
        browser.driver.refresh()
        browser.sees(HOSTILE)
        eventually("it opens at its end", shows_the_end, 10)
        browser.keep_picture("log")

        lines *= 2
        put_log("wide" * 200)
        browser.sees("widewide")
        eventually("it stays at its end", shows_the_end, 10)
        browser.evaluate("document.querySelector('.log').scrollTo(0, 50)")
        report(client, "talker", "ended", exit_code=0)
        browser.find("h1 .succeeded")
        put_log("wide" * 200 + "\nsent after the end")
        browser.sees("sent after the end")
        assert browser.evaluate("document.querySelector('.log').scrollTop") == 50
        browser.become_phone()
        assert browser.evaluate("document.documentElement.scrollWidth") == 375
        assert browser.errors() == []


def test_a_job_is_held_and_released_until_it_starts(browser):
    with serving() as client:
        client.add_clusters(east=4)
        submit(client, "one")
        browser.driver.get(f"{client.url}/#/jobs/one")
        browser.press("Hold one")
        browser.find("h1 .held")
        assert client.call("GET", "/v1/jobs/one")["held"]
        browser.press("Release one")
        browser.find("h1 .waiting")

        report(client, "one", "queued")
        browser.find("h1 .queued")
        browser.press("Hold one")
        browser.sees("its cluster has yet to return it")
        report(client, "one", "running")
        browser.find("h1 .running")
        assert browser.offers() == {"Cancel one"}

        client.call("POST", "/v1/batches", {"id": "x", "live": True})
        client.call("POST", "/v1/batches/x/jobs", {"id": "planned", "processors": 4, "duration": "1h"})
        client.call("POST", "/v1/batches/x/finalize")
        browser.driver.get(f"{client.url}/#/jobs/planned?batch=x")
        browser.sees("Batch x")
        assert browser.offers() == {"Cancel planned"}


def test_an_array_is_held_while_any_element_has_yet_to_start(browser):
    with serving() as client:
        client.add_clusters(east=8)
        submit(client, "pair", array="1-2")
        report(client, "pair_1", "running")
        browser.driver.get(f"{client.url}/#/jobs/pair")
        browser.press("Hold pair")
        browser.sees("Held\nits elements that have not started")
        eventually("one is held", lambda: browser.texts("td .badge") == ["held", "running"])
        browser.press("Release pair")
        eventually("it is released", lambda: browser.texts("td .badge") == ["waiting", "running"])
        report(client, "pair_2", "running")
        browser.sees("2 running")
        assert "Hold pair" not in browser.offers()
