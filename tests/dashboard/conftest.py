import pytest
from playwright.sync_api import expect

from onboard.dashboard.access import TOKEN_VARIABLE
from testbed.brokers import PATIENCE_S, embedded_broker
from testbed.browser import chromium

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
