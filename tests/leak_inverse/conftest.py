import pytest

from leakopt.tasks.leak_inverse import tables


@pytest.fixture(autouse=True)
def one_row_through_wntr(monkeypatch):
    """A snapshot through WNTR costs more than a whole fit of these small networks."""
    monkeypatch.setattr(tables, "WNTR_ROWS", 1)
