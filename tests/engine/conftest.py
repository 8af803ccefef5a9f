import pytest

from conflasso._engine.problem import table


@pytest.fixture(autouse=True)
def sparse_tables_stay_sparse(monkeypatch):
    """These small tables would be laid out dense, and leave the sparse kernels untested."""
    monkeypatch.setattr(table, "SMALL_TABLE", 0)
    monkeypatch.setattr(table, "FULL_ENOUGH", 0)
