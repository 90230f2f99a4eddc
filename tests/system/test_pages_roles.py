"""The pages offer only what the token may do."""

from contextlib import contextmanager

from harness import eventually, serving

ROLES = "admin", "read", "user/ada", "dispatch/east", "submit"
JOB = {"processors": 1, "duration": "1h"}
#: What changes nothing, and so is for everyone.
VIEWING = {"Filter", "Open job", "Find job", "Look up", "Compare", "Earlier", "Later", "Zoom in", "Zoom out", "Now"}
CLUSTER_BUTTONS = {f"{verb} {name}" for verb in ("Edit", "Drain", "Delete") for name in ("east", "west")}
BATCH_EDITING = {"Submit job", "Upload jobs", "Preview", "Cancel planned"}
#: For each page, a text that shows that it has loaded, and what it offers to which role.
OFFERS = {
    "overview": (
        "night",
        {"admin": {"Add cluster", "Import clusters", "Open batch", *CLUSTER_BUTTONS}, "submit": {"Open batch"}},
    ),
    "batches/night": ("planned", {"admin": {"Delete batch", *BATCH_EDITING}, "submit": BATCH_EDITING}),
    "shares": ("Recent use", {"admin": {"Change the weight of ada"}}),
    "calendar": (
        "repair-west",
        {
            "admin": {"Reserve", "Delete repair-east", "Delete repair-west"},
            "submit": {"Reserve", "Delete repair-east", "Delete repair-west"},
            "dispatch/east": {"Reserve", "Delete repair-east"},
        },
    ),
    "jobs": (
        "Owner or share",
        {
            "admin": {"Submit job", "Cancel adas", "Cancel nobodys"},
            "submit": {"Submit job", "Cancel adas", "Cancel nobodys"},
            "user/ada": {"Submit job", "Cancel adas"},
        },
    ),
}


def token_of(role):
    return f"the-token-of-the-{role.replace('/', '-')}"


def empty_service():
    tokens = ",".join(f"{role}:{token_of(role)}" for role in ROLES)
    return serving("--tokens", tokens, token=token_of("user/ada"))


@contextmanager
def grid():
    """With Ada's job on east, and one without an owner on west."""
    with empty_service() as client:
        ada = client.headers
        admin = client.headers = {"Authorization": f"Bearer {token_of('admin')}"}
        client.add_clusters(east=4, west=4)
        client.call("POST", "/v1/jobs", {"id": "nobodys", "clusters": ["west"], **JOB})
        client.headers = ada
        client.call("POST", "/v1/jobs", {"id": "adas", "clusters": ["east"], **JOB})
        client.headers = admin
        yield client


def each_role(browser, client):
    """In one tab that is never reloaded, so that nothing may be left of the token before."""
    browser.driver.get(client.url)
    for role in ROLES:
        browser.submit("Sign in", token=token_of(role))
        browser.sees("Sign out")
        yield role
        browser.click("#sign-out")


def visit(browser, page, text):
    browser.evaluate("document.querySelector('main').replaceChildren()")
    # The query makes it another address than the one that is shown.
    browser.evaluate(f"location.hash = '/{page}?visit=' + performance.now()")
    browser.sees(text)


def test_every_page_offers_each_role_what_it_may_do(browser):
    with grid() as client:
        client.call("POST", "/v1/batches", {"id": "night"})
        client.call("POST", "/v1/batches/night/jobs", {"id": "planned", **JOB})
        for cluster in ("east", "west"):
            times = {"starts_at": "2099-01-01T12:00:00Z", "ends_at": "2099-01-01T13:00:00Z"}
            client.call("PUT", f"/v1/clusters/{cluster}/reservations/repair-{cluster}", times)
        for role in each_role(browser, client):
            for page, (text, offers) in OFFERS.items():
                visit(browser, page, text)
                assert browser.offers() - VIEWING == offers.get(role, set()), (role, page)
                if (role, page) == ("dispatch/east", "calendar"):
                    assert browser.texts("[name=cluster] option") == ["east"]
                if role == "read":
                    browser.keep_picture(f"read-{page.replace('/', '-')}")
            assert browser.texts("#role") == [role]

            visit(browser, "batches/night", "planned")
            browser.submit("Compare")
            browser.sees("The ratio is to the lower bound")
            assert ("Preview the shortest" in browser.offers()) == (role in ("admin", "submit"))


def test_an_open_page_follows_a_token_that_is_replaced_under_it(browser):
    with empty_service() as client:
        browser.driver.get(f"{client.url}/#/overview")
        browser.submit("Sign in", token=token_of("admin"))
        browser.sees("How to begin")
        browser.evaluate(f"sessionStorage.setItem('stripsched-token', '{token_of('read')}')")
        eventually("nothing is offered", lambda: browser.offers() == set(), 15)
        browser.sees("No batches yet")
        assert "How to begin" not in browser.texts("main")[0]


def test_a_refresh_that_fails_after_a_sign_out_leaves_the_form_alone(browser):
    hold_the_next_request = """(() => {
        const real = window.fetch;
        window.fetch = (address) => new Promise((answer) => {
            window.fetch = real;
            window.release = () => answer(real(address));
        });
    })()"""
    with empty_service() as client:
        browser.driver.get(f"{client.url}/#/overview")
        browser.submit("Sign in", token=token_of("admin"))
        browser.sees("How to begin")
        browser.evaluate(hold_the_next_request)
        eventually("a refresh is under way", lambda: browser.evaluate("Boolean(window.release)"))
        browser.click("#sign-out")
        browser.find("[name=token]").send_keys("half of a token")
        browser.evaluate("window.release()")
        eventually("it has failed", lambda: browser.evaluate("document.querySelector('#outage').textContent"))
        browser.driver.execute_async_script("fetch('/v1/me').then(() => setTimeout(arguments[0], 500))")
        assert browser.find("[name=token]").get_attribute("value") == "half of a token"


def test_holding_cancelling_and_the_log_depend_on_whose_job_it_is(browser):
    changers = {"adas": {"admin", "submit", "user/ada"}, "nobodys": {"admin", "submit"}}
    readers = {"adas": {"admin", "user/ada", "dispatch/east"}, "nobodys": {"admin", "submit"}}
    with grid() as client:
        for job in readers:
            client.call("POST", "/v1/calendar/reports", {"jobs": [{"id": job, "state": "queued"}]})
            client.call("PUT", f"/v1/jobs/{job}/log", b"private words")
        for role in each_role(browser, client):
            for job, its_readers in readers.items():
                visit(browser, f"jobs/{job}", "Timeline")
                offers = {f"Hold {job}", f"Cancel {job}"} if role in changers[job] else set()
                assert browser.offers() == offers, (role, job)
                for text in ("End of its output", "private words"):
                    assert (text in browser.texts("main")[0]) == (role in its_readers), (role, job)
        assert [error for error in browser.errors() if "403" in error] == []
