"""The pages in a browser: from files to a chart, signing in, and phones."""

import gzip
import os
import random
from pathlib import Path

import pytest
from selenium.webdriver import ActionChains

from browser import HOSTILE
from harness import ROOT, eventually, serving


def from_files_to_chart(browser, client, clusters, jobs):
    browser.driver.get(client.url)
    browser.sees("How to begin")
    browser.keep_picture("empty")
    browser.submit("Import clusters", file=clusters)
    browser.sees("Imported")
    browser.submit("Open batch", id="night", policy="balanced")
    browser.submit("Upload jobs", file=jobs)
    browser.sees("Imported")
    browser.keep_picture("open")
    browser.submit("Preview", packer="best", effort=0.01)
    browser.confirm("Finalize")
    browser.find("main svg.gantt line.bound")
    assert browser.count("svg.gantt .lane") == len(client.call("GET", "/v1/clusters")["clusters"])


def test_the_example_from_files_to_an_explored_chart(browser):
    with serving() as client:
        from_files_to_chart(browser, client, ROOT / "examples/grid.csv", ROOT / "examples/jobs.csv")
        assert browser.count("svg .job") == 50
        whole = browser.span()
        assert whole == client.call("GET", "/v1/batches/night")["makespan"]

        job = browser.find("svg .job[data-details^=climate-1]")
        ActionChains(browser.driver).move_to_element(job).perform()
        assert browser.find(".tooltip").text.startswith("climate-1\n")
        browser.keep_picture("chart")

        ActionChains(browser.driver).drag_and_drop_by_offset(job, 100, 0).perform()
        eventually("dragging zooms", lambda: browser.span() < whole / 5)
        browser.find(".picture").send_keys("0")
        eventually("0 resets", lambda: browser.span() == whole)
        browser.find(".picture").send_keys("+")
        eventually("+ zooms", lambda: browser.span() == whole / 2)
        browser.driver.refresh()
        assert browser.span() == whole / 2, "the address has the zoom"
        browser.driver.get(f"{client.url}/#/batches/night?from=soon&to=-1")
        eventually("a senseless view is dropped", lambda: browser.span() == whole)

        browser.sees("Ends after")
        ends = [row.split("\t")[4] for row in browser.texts(".columns .card:first-child tbody tr")[:4]]
        assert browser.texts("dd")[2] in ends, "some cluster ends at the makespan"

        browser.submit("Find job", id="report-2")
        assert browser.find("svg .marked").get_attribute("data-details").startswith("report-2\n")

        backgrounds = set()
        for scheme in ("light", "dark"):
            browser.prefer(scheme)
            backgrounds.add(browser.find("body").value_of_css_property("background-color"))
        assert len(backgrounds) == 2
        browser.find(".brand").click()
        browser.sees("Batches")
        browser.keep_picture("overview-dark")
        assert browser.errors() == []


def test_a_large_log_is_shaded_and_a_tiny_job_can_still_be_found(browser, tmp_path):
    rng = random.Random(1)
    sizes = [(int(10 ** rng.uniform(0, 5)), 2 ** rng.randint(0, 5)) for _ in range(20_000)]
    rows = (f"{n} 0 0 {time} {cpus} -1 -1 -1 -1 -1 1 1 1 -1 1 -1 -1 -1\n" for n, (time, cpus) in enumerate(sizes))
    (log := tmp_path / "jobs.swf.gz").write_bytes(gzip.compress("".join(rows).encode()))
    with serving() as client:
        from_files_to_chart(browser, client, ROOT / "examples/grid.csv", log)
        assert browser.count("svg .many") > 0 and browser.count("svg *") < 12_000
        assert "many small jobs" in browser.texts("svg .legend")[0]
        browser.keep_picture("shades")
        browser.submit("Find job", id=sizes.index(min(sizes)))
        assert browser.find("svg .marked").size["width"] > 50


@pytest.mark.skipif("WORKLOADS" not in os.environ, reason="WORKLOADS names a folder of real logs")
def test_metacentrum_from_files_to_chart(browser):
    data = Path(os.environ["WORKLOADS"]).resolve()
    with serving() as client:
        browser.prefer("dark")
        files = data / "grids/metacentrum-2009.csv", data / "traces/METACENTRUM-2009-2.swf.gz"
        from_files_to_chart(browser, client, *files)
        assert client.call("GET", "/v1/batches/night")["jobs"] == 99_944
        browser.keep_picture("metacentrum")


def test_with_tokens_and_hostile_names(browser):
    token = "a-token-for-this-test"
    with serving("--tokens", f"admin:{token}", token=token) as client:
        browser.driver.get(client.url)
        assert browser.find("[name=token]") == browser.driver.switch_to.active_element
        for wrong in ("wrong", "žluťoučký"):
            browser.submit("Sign in", token=wrong)
            browser.sees("This token is not valid here")
        browser.keep_picture("sign-in")
        browser.submit("Sign in", token=token)
        browser.submit("Add cluster", name=HOSTILE, processors=8)
        browser.sees(HOSTILE)
        browser.submit("Open batch", id=HOSTILE, live=True)
        browser.submit("Submit job", processors=4, duration="4:00")
        browser.sees("could be hours:minutes")
        browser.submit("Submit job", duration="4h", id=HOSTILE)
        browser.sees(f"goes to {HOSTILE}")

        batch = "".join(f"%{byte:02x}" for byte in HOSTILE.encode())
        client.call(
            "POST", f"/v1/batches/{batch}/jobs", {"processors": 8, "duration": "3h", "metadata": {"a": HOSTILE}}
        )
        browser.sees("5h")
        browser.submit("Preview", reassign=True)
        browser.confirm("Finalize")
        browser.submit("Find job", id=HOSTILE)
        assert browser.find("svg .marked").get_attribute("data-details").startswith(HOSTILE)
        assert browser.count("main img") == 0
        browser.find(".heading a").click()
        browser.sees(f"Only the batch {HOSTILE}")
        eventually("the calendar has both jobs", lambda: browser.count("svg .job") == 2)
        assert browser.count("main img") == 0


def test_every_page_fits_a_phone(browser):
    with serving() as client:
        client.call("POST", "/v1/import/clusters", (ROOT / "examples/grid.csv").read_bytes())
        for batch in ("open", "done"):
            client.call("POST", "/v1/batches", {"id": batch, "live": True})
            client.call("POST", f"/v1/batches/{batch}/import", (ROOT / "examples/jobs.csv").read_bytes())
        client.call("POST", "/v1/batches/done/finalize")
        job = {"id": "long-" * 20, "processors": 1, "duration": "1h", "command": ["/long" * 40]}
        client.call("POST", "/v1/jobs", job)
        array = {"id": "array", "name": "name" * 30, "array": "1-30", "after_any": [job["id"]]}
        client.call("POST", "/v1/jobs", job | array)
        browser.become_phone()
        pages = {"overview": "Drain", "batches/open": "Cancel", "batches/done": "Ends after", "calendar": "reserved"}
        pages |= {"jobs": "Submit a job", f"jobs/{job['id']}": "Timeline", "jobs/array": "Elements"}
        for page, text in pages.items():
            browser.driver.get(f"{client.url}/#/{page}")
            browser.sees(text)
            browser.keep_picture(f"phone-{page.replace('/', '-')[:20]}")
            scrolling = "[...document.querySelectorAll('html, .scroll, .picture')]"
            assert browser.evaluate(f"{scrolling}.filter(e => e.scrollWidth > e.clientWidth).length") == 0, page
            if page in ("batches/done", "calendar"):
                assert browser.find("svg .idle").size["width"] > 300 and browser.count("svg line.tick") >= 3


def test_the_api_reference_needs_nothing_from_elsewhere(browser):
    with serving() as client:
        browser.driver.get(f"{client.url}/docs")
        browser.sees("Finalize a batch")
        browser.keep_picture("docs")
        assert browser.errors() == []
