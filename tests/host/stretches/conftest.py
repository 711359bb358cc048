import pytest

from stochadc.host.sessions import acquisition
from stochadc.host.stretches import cuts


@pytest.fixture
def short_stretches(monkeypatch):
    """Stretches of about 4,096 conversions, after a first piece of 8,192."""
    monkeypatch.setattr(acquisition, "BLOCK", 1024)
    monkeypatch.setattr(cuts, "_VALUES", 4096)
    monkeypatch.setattr(cuts, "UNCUT", 8192)
