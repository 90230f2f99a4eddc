import pytest

from tests.system.slurm_site import two_sites


@pytest.fixture
def browser():
    # Imported late, so that the other tests run without selenium.
    from browser import Browser

    browser = Browser()
    yield browser
    browser.driver.quit()


@pytest.fixture(scope="module")
def sites():
    with two_sites() as sites:
        yield sites
