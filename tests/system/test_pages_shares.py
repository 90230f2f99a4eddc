"""Shares, expected starts and the load in a browser."""

from browser import HOSTILE
from harness import eventually, serving


def submit(client, name, share):
    client.call("POST", "/v1/jobs", {"id": name, "share": share, "processors": 4, "duration": "1h"})


def test_shares_are_listed_weighted_and_lead_to_their_jobs(browser):
    with serving() as client:
        client.add_clusters(east=8)
        browser.driver.get(f"{client.url}/#/shares")
        browser.sees("No job has had a share yet")
        for name, share in (("first", "ada"), ("second", HOSTILE), ("third", "ada")):
            submit(client, name, share)
        client.call("POST", "/v1/calendar/reports", {"jobs": [{"id": "first", "state": "running"}]})
        browser.sees("ada\t1\t0\t1\t50.0%")
        browser.sees(HOSTILE)
        assert browser.count("main img") == 0

        browser.press("Change the weight of ada")
        browser.confirm("Save", weight=2.5)
        assert client.call("GET", "/v1/shares/ada")["weight"] == 2.5
        browser.keep_picture("shares")
        browser.click("td a[href$=ada]")
        eventually("its jobs are listed", lambda: browser.texts("td:first-child a") == ["third", "first"])
        assert browser.errors() == []


def test_the_expected_start_comes_first_and_the_promises_are_a_choice(browser):
    with serving() as client:
        client.add_clusters(east=4)
        for number in range(6):
            submit(client, f"sweep-{number}", "ada")
        submit(client, "plot", "bob")
        browser.driver.get(f"{client.url}/#/calendar")
        browser.sees("expected times")
        browser.sees("at the latest")
        assert browser.texts(".columns tbody td:first-child")[:3] == ["sweep-0", "plot", "sweep-1"]
        assert browser.span() < 9 * 3600
        browser.keep_picture("expected")

        browser.click("input[name=promised]")
        eventually("the chart has the promises", lambda: browser.span() > 9 * 3600)
        browser.driver.get(f"{client.url}/#/jobs/sweep-5")
        browser.sees("Expected start")
        browser.sees("waiting for other shares' turn")
        browser.click(".heading a[href*=calendar]")
        browser.find("svg .marked")
        assert browser.errors() == []


def test_the_overview_shows_the_load_in_place_of_its_guide_once_there_are_jobs(browser):
    with serving() as client:
        client.add_clusters(east=8, west=2)
        browser.driver.get(f"{client.url}/#/overview")
        browser.sees("How to begin")
        for name in ("first", "second", "third"):
            submit(client, name, "ada")
        client.call("POST", "/v1/calendar/reports", {"jobs": [{"id": "first", "state": "running"}]})
        browser.sees("east\t2\t1\t4 of 8")
        browser.keep_picture("load")
        assert "How to begin" not in browser.texts("main")[0] and browser.errors() == []
