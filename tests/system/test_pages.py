"""The pages in headless Chromium. Set SCREENSHOTS to a folder to keep pictures of them."""

import gzip
import os
import random
import shutil
from pathlib import Path

import pytest
from selenium import webdriver
from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.common.by import By
from selenium.webdriver.support.select import Select

from harness import ROOT, eventually, serving

HOSTILE = "<img src=x onerror=alert(1)>&\"'/#?"


class Browser:
    def __init__(self):
        options = webdriver.ChromeOptions()
        options.binary_location = shutil.which("chromium")
        for argument in ("headless", "no-sandbox", "disable-background-networking", "window-size=1280,1000"):
            options.add_argument(f"--{argument}")
        # It can resolve no name, so a page that needs anything from elsewhere fails.
        options.add_argument("--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1")
        options.set_capability("goog:loggingPrefs", {"browser": "SEVERE"})
        self.driver = webdriver.Chrome(options, webdriver.ChromeService(shutil.which("chromedriver")))
        self.driver.implicitly_wait(30)

    def find(self, selector):
        return self.driver.find_element(By.CSS_SELECTOR, selector)

    def evaluate(self, expression):
        return self.driver.execute_script(f"return {expression}")

    def count(self, selector):
        return self.evaluate(f"document.querySelectorAll({selector!r}).length")

    def sees(self, text):
        eventually(f"the page shows {text!r}", lambda: text in self.evaluate("document.body.innerText"), 60)

    def submit(self, action, **values):
        """Fills in a form and submits it, all by keyboard."""
        form = f"form[aria-label='{action}']"
        for name, value in values.items():
            field = self.find(f"{form} [name={name}]")
            if field.tag_name == "select":
                Select(field).select_by_value(value)
            elif value is True:
                field.send_keys(Keys.SPACE)
            else:
                field.clear()
                field.send_keys(str(value))
        self.find(f"{form} button").send_keys(Keys.ENTER)

    def span(self):
        return self.evaluate("(({to, from}) => to - from)(document.querySelector('svg.gantt').dataset)")

    def prefer(self, scheme):
        features = [{"name": "prefers-color-scheme", "value": scheme}]
        self.driver.execute_cdp_cmd("Emulation.setEmulatedMedia", {"features": features})

    def keep_picture(self, name):
        if folder := os.environ.get("SCREENSHOTS"):
            self.driver.save_screenshot(Path(folder) / f"{name}.png")

    def errors(self):
        return [entry["message"] for entry in self.driver.get_log("browser")]


@pytest.fixture
def browser():
    browser = Browser()
    yield browser
    browser.driver.quit()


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
    browser.submit("Finalize", packer="best")
    browser.find("svg.gantt line.bound")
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

        browser.submit("Find job", id="report-2")
        assert browser.find("svg .marked").get_attribute("data-details").startswith("report-2\n")
        browser.submit("Compare")
        browser.sees("balanced + best + reassign")
        browser.keep_picture("comparison")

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
    sizes = [(int(10 ** rng.uniform(0, 5)), 2 ** rng.randint(0, 5)) for _ in range(100_000)]
    rows = (f"{n} 0 0 {time} {cpus} -1 -1 -1 -1 -1 1 1 1 -1 1 -1 -1 -1\n" for n, (time, cpus) in enumerate(sizes))
    (log := tmp_path / "jobs.swf.gz").write_bytes(gzip.compress("".join(rows).encode()))
    with serving() as client:
        from_files_to_chart(browser, client, ROOT / "examples/grid.csv", log)
        assert browser.count("svg .many") > 0 and browser.count("svg *") < 6000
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
        browser.submit("Sign in", token="wrong")
        browser.sees("send a valid token")
        browser.submit("Sign in", token=token)
        browser.submit("Add cluster", name=HOSTILE, processors=8)
        browser.sees(HOSTILE)
        browser.submit("Open batch", id=HOSTILE)
        browser.submit("Submit job", processors=4, duration="4:00")
        browser.sees("could be hours:minutes")
        browser.submit("Submit job", duration="4h", id=HOSTILE)
        browser.sees(f"goes to {HOSTILE}")

        batch = "".join(f"%{byte:02x}" for byte in HOSTILE.encode())
        client.call("POST", f"/v1/batches/{batch}/jobs", {"processors": 8, "duration": "3h"})
        browser.sees("5h")
        browser.submit("Finalize", reassign=True)
        browser.submit("Find job", id=HOSTILE)
        assert browser.find("svg .marked").get_attribute("data-details").startswith(HOSTILE)
        assert browser.count("main img") == 0


def test_the_api_reference_needs_nothing_from_elsewhere(browser):
    with serving() as client:
        browser.driver.get(f"{client.url}/docs")
        browser.sees("Finalize a batch")
        browser.keep_picture("docs")
        assert browser.errors() == []
