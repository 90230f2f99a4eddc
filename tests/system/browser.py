"""Headless Chromium for the tests of the pages. Set SCREENSHOTS to a folder to keep pictures of them."""

import os
import shutil
from pathlib import Path

from selenium import webdriver
from selenium.webdriver import Keys
from selenium.webdriver.common.by import By
from selenium.webdriver.support.select import Select

from harness import eventually

HOSTILE = "<img src=x onerror=alert(1)>&\"'/#?"


class Browser:
    def __init__(self):
        options = webdriver.ChromeOptions()
        options.binary_location = shutil.which("chromium")
        for argument in (
            "headless",
            "hide-scrollbars",
            "no-sandbox",
            "disable-background-networking",
            "window-size=1280,1000",
        ):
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

    def texts(self, selector):
        return self.evaluate(f"[...document.querySelectorAll({selector!r})].map(e => e.innerText ?? e.textContent)")

    def offers(self):
        """The labels of the page's buttons and forms."""
        controls = "[...document.querySelectorAll('main :is(button, form)[aria-label]')]"
        return set(self.evaluate(f"{controls}.filter(e => e.checkVisibility()).map(e => e.ariaLabel)"))

    def press(self, label):
        """By script, because the page may redraw a button between finding and clicking it."""
        script = """const button = [...document.querySelectorAll("button")].find(b => b.ariaLabel === arguments[0]);
            button?.click();
            return Boolean(button);"""
        eventually(f"there is a button {label!r}", lambda: self.driver.execute_script(script, label), 30)

    def click(self, selector):
        """At its place on the screen, because the page may redraw it between finding and clicking it."""
        script = """const element = document.querySelector(arguments[0]);
            element?.scrollIntoView({block: "nearest"});
            const box = element?.getBoundingClientRect();
            return box && {x: box.x + box.width / 2, y: box.y + box.height / 2};"""
        eventually(f"there is a {selector}", lambda: self.driver.execute_script(script, selector), 30)
        place = self.driver.execute_script(script, selector)
        for kind in ("mousePressed", "mouseReleased"):
            event = {"type": kind, "button": "left", "clickCount": 1, **place}
            self.driver.execute_cdp_cmd("Input.dispatchMouseEvent", event)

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
            elif field.get_attribute("type") == "datetime-local":
                # Which keys it takes depends on the locale.
                self.driver.execute_script("arguments[0].value = arguments[1]", field, value)
            else:
                field.clear()
                field.send_keys(str(value))
        self.find(f"{form} button").send_keys(Keys.ENTER)

    def confirm(self, action, **values):
        self.submit(action, **values)
        eventually("the dialog has closed", lambda: self.count("dialog") == 0, 30)

    def span(self):
        """Of the chart, in seconds. The page can replace the chart at any moment, so it is read in one step."""
        script = """const read = () => {
                const times = document.querySelector("svg.gantt")?.dataset;
                return times ? arguments[0](times.to - times.from) : setTimeout(read, 50);
            };
            read();"""
        return self.driver.execute_async_script(script)

    def prefer(self, scheme):
        features = [{"name": "prefers-color-scheme", "value": scheme}]
        self.driver.execute_cdp_cmd("Emulation.setEmulatedMedia", {"features": features})

    def become_phone(self):
        metrics = {"width": 375, "height": 800, "deviceScaleFactor": 1, "mobile": False}
        self.driver.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics)

    def move_to(self, zone):
        self.driver.execute_cdp_cmd("Emulation.setTimezoneOverride", {"timezoneId": zone})

    def before_each_page(self, script):
        self.driver.execute_cdp_cmd("Page.addScriptToEvaluateOnNewDocument", {"source": script})

    def keep_picture(self, name):
        if folder := os.environ.get("SCREENSHOTS"):
            self.driver.save_screenshot(Path(folder) / f"{name}.png")

    def errors(self):
        return [entry["message"] for entry in self.driver.get_log("browser")]
