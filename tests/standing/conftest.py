import pytest

from tests.standing.served import Deployed
from tests.support import cli_here


@pytest.fixture
def status_here(monkeypatch):
    """For tests that ask again and again, while the agents compete for the cores."""
    monkeypatch.setattr(Deployed, "ask", staticmethod(cli_here))
