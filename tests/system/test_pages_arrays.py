"""Arrays and jobs' names in a browser."""

from urllib.parse import quote

from browser import HOSTILE
from harness import eventually, serving
from test_pages_jobs import has_timeline, lists, report, submit


def test_an_array_is_one_row_and_names_narrow_the_list(browser):
    with serving() as client:
        client.add_clusters(east=16)
        submit(client, "before", name=HOSTILE)
        submit(client, "sweep", name="Many seeds", array="1-2000%3")
        submit(client, "after")
        report(client, "sweep_1", "ended", exit_code=0)
        report(client, "sweep_2", "ended", outcome="timed_out")
        report(client, "sweep_3", "running")
        browser.driver.get(f"{client.url}/#/jobs")
        lists(browser, "after", "sweep", "before")
        browser.sees("sweep Many seeds\nArray: 1,997 waiting, 1 running, 1 succeeded, 1 ended otherwise")
        browser.sees(f"before {HOSTILE}")
        assert browser.count("main img") == 0
        browser.keep_picture("arrays")

        browser.submit("Filter", name=HOSTILE)
        lists(browser, "before")
        browser.submit("Filter", name="Many seeds")
        lists(browser, "sweep")
        browser.press("Cancel sweep")
        browser.confirm("Cancel array")
        browser.sees("1 running, 1 succeeded, 1,997 cancelled")
        browser.submit("Submit job", id="typed", name="By hand", duration="1h")
        browser.sees("Why it waits")
        assert client.call("GET", "/v1/jobs/typed")["name"] == "By hand"
        assert browser.errors() == []


def test_an_arrays_page_lists_its_elements_which_lead_back_to_it(browser):
    array = HOSTILE
    with serving() as client:
        client.add_clusters(east=8)
        submit(client, array, array="1-22")
        submit(client, "other")
        report(client, f"{array}_1", "running")
        browser.driver.get(f"{client.url}/#/jobs/{quote(array, safe='')}")
        lists(browser, *(f"{array}_{index}" for index in range(22, 2, -1)))
        browser.sees("21 waiting, 1 running")
        has_timeline(browser, "Submitted")
        browser.keep_picture("array")
        browser.press("Next")
        lists(browser, f"{array}_2", f"{array}_1")
        browser.press(f"Cancel {array}_2")
        browser.confirm("Cancel job")
        browser.sees("20 waiting, 1 running, 1 cancelled")
        browser.submit("Filter", state="running")
        lists(browser, f"{array}_1")
        assert browser.count("main img") == 0

        browser.click("td a")
        browser.sees("Started on east")
        browser.sees(f"Array {array}")
        browser.click(".heading a[href^='#/jobs/']")
        browser.sees("Elements")
        assert browser.errors() == []


def test_an_array_is_one_of_the_next_to_start(browser):
    with serving() as client:
        client.add_clusters(east=4)
        submit(client, "sweep", array="1-300")
        submit(client, "later", name=HOSTILE, not_before="2099-01-01T00:00:00Z")
        browser.driver.get(f"{client.url}/#/calendar")
        rows = ["sweep_1\nthe next of the array sweep", f"later {HOSTILE}"]
        eventually("the array has one row", lambda: browser.texts("td:first-child") == rows, 30)
        assert browser.count("main img") == 0
        browser.submit("Find job", id="sweep")
        browser.sees("sweep is an array")
