import pytest
from playwright.sync_api import expect

from onboard.dashboard.access import TOKEN_VARIABLE
from onboard.hil.waiting import PATIENCE_S, wait_until
from testbed.brokers import embedded_broker, retained
from testbed.browser import PHONE, chromium, visit
from testbed.displays import ScriptedVessel, serving

expect.set_options(timeout=1000 * PATIENCE_S)


@pytest.fixture(autouse=True)
def _no_token_from_outside(monkeypatch):
    monkeypatch.delenv(TOKEN_VARIABLE, raising=False)


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def broker():
    with embedded_broker() as settings:
        yield settings


@pytest.fixture
def ship(broker):
    with ScriptedVessel(broker) as ship:

        def gm_is_retained():
            ship.say("stability")
            return "stability" in retained(broker)

        # The embedded broker can acknowledge a message before a newcomer would be sent it.
        wait_until(gm_is_retained, what="the broker to retain GM")
        yield ship


@pytest.fixture
def page(browser, broker, ship):
    with serving(broker) as server, visit(browser, server.url, PHONE) as page:
        expect(page.locator("#gm")).to_have_text("1.23")
        yield page
        assert (page.errors, page.outside) == ([], [])
