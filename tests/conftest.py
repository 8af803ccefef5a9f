import matplotlib
import pytest

from conflasso._engine import compiling, driver

matplotlib.use("agg")


def pytest_configure(config):
    compiling.compile_all()  # before any workers start


@pytest.fixture
def uncompiled(monkeypatch):
    """Run the kernels as NumPy, as a process with an empty cache does."""
    monkeypatch.setattr(compiling.Mode, "compiled", False)
    monkeypatch.setattr(compiling, "PATIENCE", float("inf"))
    monkeypatch.setattr(compiling, "BIG_WORK", float("inf"))


@pytest.fixture(params=["compiled", "compiled tableau", "numpy", "numpy tableau"])
def every_mode(request, monkeypatch):
    """Compiled or not, with or without trying the tableau first, however few the rows."""
    monkeypatch.setattr(driver, "FEWEST_ROWS", 1 if "tableau" in request.param else 10**9)
    if "numpy" in request.param:
        request.getfixturevalue("uncompiled")
