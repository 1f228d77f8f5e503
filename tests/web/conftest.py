import pytest

from tests.support import browser as browsers


@pytest.fixture(scope="module")
def browser():
    with browsers.running() as opened:
        yield opened


@pytest.fixture
def person(browser):
    """Gives a new person at the site with this address, each with cookies of their own."""
    everyone = []

    def arrive(url, **options):
        everyone.append(browsers.Person(browser, url, **options))
        return everyone[-1]

    yield arrive
    for each in everyone:
        each.context.close()
