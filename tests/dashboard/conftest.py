import pytest

from onboard.dashboard.access import TOKEN_VARIABLE
from tests.support.brokers import embedded_broker


@pytest.fixture(autouse=True)
def _no_token_from_outside(monkeypatch):
    monkeypatch.delenv(TOKEN_VARIABLE, raising=False)


@pytest.fixture
def broker():
    with embedded_broker() as settings:
        yield settings
