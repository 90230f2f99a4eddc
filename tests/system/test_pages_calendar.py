"""The calendar's page in a browser."""

from harness import eventually, serving

# 2099-01-01T12:00:00Z
NOON = 4_070_952_000


def book(client, batch, *ids, **options):
    client.call("POST", "/v1/batches", {"id": batch, "live": True, **options})
    client.call(
        "POST", f"/v1/batches/{batch}/import", [{"id": name, "processors": 8, "duration": "1h"} for name in ids]
    )
    client.call("POST", f"/v1/batches/{batch}/finalize")


def test_it_is_the_home_of_a_live_grid_and_follows_it(browser):
    with serving("--live") as client:
        client.add_clusters(small=8, tiny=1)
        browser.driver.get(client.url)
        browser.sees("No job is booked to start")
        browser.find("svg line.now")
        assert browser.count("svg .lane") == 2

        book(client, "x", "first", "second", "third")
        eventually("the jobs appear", lambda: browser.count("svg .job.waiting") == 3)
        client.call("POST", "/v1/calendar/reports", {"jobs": [{"batch": "x", "id": "first", "state": "running"}]})
        browser.find("svg .job.running")
        browser.keep_picture("calendar")

        browser.submit("Find job", id="nothing")
        browser.sees("Nothing with the id nothing is booked")
        browser.submit("Find job", id="third")
        browser.sees("third of x: waiting on small")
        browser.driver.refresh()
        browser.find("svg .marked[data-details^=third]")
        assert browser.count("svg .lane") == 1
        browser.press("Now")
        eventually("the whole grid is back", lambda: browser.count("svg .lane") == 2)

        browser.driver.get(f"{client.url}/#/batches/x")
        browser.press("Cancel third")
        browser.confirm("Cancel job")
        assert browser.count("[aria-label='Cancel first']") == 0
        assert [booking["id"] for booking in client.call("GET", "/v1/calendar")["bookings"]] == ["first", "second"]
        assert [error for error in browser.errors() if "404" not in error] == [], "a search tries single jobs too"
    browser.sees("Not up to date: the service does not answer")


def test_single_jobs_are_listed_found_and_opened_from_the_chart(browser):
    with serving() as client:
        client.add_clusters(small=8, other=1)
        book(client, "x", "same", starts_at="2099-01-01T12:00:00Z")
        client.call("POST", "/v1/jobs", {"id": "same", "processors": 8, "duration": "1h"})
        browser.driver.get(client.url)
        browser.sees("Next to start")
        assert browser.texts(".columns tbody td:nth-child(2)") == ["", "x"]
        browser.submit("Find job", id="same")
        browser.sees("same: waiting on small")
        browser.click("svg .marked")
        browser.sees("Why it waits")
        assert browser.driver.current_url.endswith("#/jobs/same")

        browser.driver.get(f"{client.url}/#/calendar?batch=x")
        browser.click("svg .job")
        browser.sees("Batch x")
        browser.click(".heading a[href*=calendar]")
        browser.find("svg .marked[data-batch=x]")

        client.call("POST", "/v1/clusters/small/heartbeat", {"valid_for": 0})
        browser.find("svg .lane.offline")
        browser.submit("Find job", id="same")
        browser.sees("same: waiting without a cluster")


def test_a_reservation_is_made_and_deleted_on_the_viewers_clock(browser):
    with serving() as client:
        client.add_clusters(small=8, other=1)
        client.call("PATCH", "/v1/clusters/small", {"memory": "8G", "gpus": 2})
        book(client, "x", "job", starts_at="2099-01-01T12:00:00Z")
        browser.move_to("Asia/Kathmandu")
        browser.driver.get(f"{client.url}/#/calendar")
        browser.sees("1 Jan 2099, 17:45")
        browser.find("svg .job[data-details*='2099 17:45 to 18:45']")

        browser.submit("Reserve", id="repair", cluster="small", until="2000-01-01T00:00")
        browser.sees("Until must be later than From")
        browser.submit("Reserve", memory="4G", gpus=1, **{"from": "2099-01-01T18:00", "until": "2099-01-01T19:00"})
        browser.sees("Reserved repair. Jobs moved: 1.")
        assert client.call("GET", "/v1/clusters/small/reservations/repair")["starts_at"] == "2099-01-01T12:15:00Z"
        browser.sees("8, 4 GiB, 1 GPU")

        browser.press("Delete repair")
        browser.confirm("Delete reservation")
        assert client.call("GET", "/v1/calendar?state=reserved")["bookings"] == []


def test_a_zone_that_the_service_does_not_know_is_sent_as_an_offset(browser):
    with serving() as client:
        browser.move_to("America/Sao_Paulo")
        browser.before_each_page("Intl.DateTimeFormat.prototype.resolvedOptions = () => ({timeZone: 'New/Zone'})")
        browser.driver.get(f"{client.url}/#/calendar?from={NOON}&to={NOON + 3600}")
        browser.sees("UTC-03")
        assert browser.texts("svg .time")[0] == "09:00"


def test_a_slow_chart_is_shown_although_a_newer_one_has_been_asked_for(browser):
    answer_only_the_first_and_only_after_the_second = """
        const [original, held] = [window.fetch, []];
        window.fetch = async (path, request) => {
            if (path.includes("format=svg")) await new Promise((go) => held.push(go) === 2 && held[0]());
            return original(path, request);
        };"""
    with serving() as client:
        browser.before_each_page(answer_only_the_first_and_only_after_the_second)
        browser.driver.get(f"{client.url}/#/calendar")
        assert browser.find("svg line.now")
