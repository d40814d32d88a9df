import pytest

from nsb.bridge.pinn.plan import Planner


@pytest.fixture(autouse=True)
def brief_search(monkeypatch):
    """The full search for an open-loop baseline would take longer than the rest of a test."""
    monkeypatch.setattr("nsb.jobs.comparison.open_loop", Planner().within(1).schedule_for)
