"""Problems large enough for the sketch, the summary and the band."""

import numba
import numpy as np
import pytest
from oracle import Problem, assert_matches_refits, assert_same_set
from problems import design, smooth_problem, spoil
from scipy import sparse

from conflasso import ConformalLasso
from conflasso._engine import columns, sketch, table


def tall_problem(seed):
    rng, n = np.random.default_rng(seed), 1500
    rows = spoil(rng, design(rng, n + 1, 6))
    y = rows[:-1, 0] + (rng.integers(-3, 4, n) if seed % 2 else rng.normal(size=n))
    lam, rho, confidence = rng.choice([0, 1, 30, 300]), rng.choice([0, 0, 50]), rng.choice([0.5, 0.9, 0.99])
    problem = Problem(rows[:-1], y, rows[-1], lam, rho, rng.random() < 0.7, rng.random() < 0.3, confidence)
    problem.side = rng.choice(["both", "both", "upper", "lower"])
    problem.scale = rng.uniform(0.3, 3, n + 1) if rng.random() < 0.4 else None
    problem.weights = rng.exponential(size=n + 1) if rng.random() < 0.4 else None
    return problem


@pytest.mark.parametrize("seed", range(40))
def test_tall_matches_refits(seed):
    problem = tall_problem(seed)
    assert problem.fit()._fit.table.summarised
    assert_matches_refits(problem, tie=1e-13 if seed % 2 == 0 else 1e-12)


@pytest.mark.parametrize("seed", range(12))
def test_bands_give_what_every_row_gives(seed, monkeypatch):
    """Rows of very different leverage and weight, at several levels, so that every band is used."""
    problem, rng = tall_problem(seed), np.random.default_rng(seed)
    rows = problem.X[:60] + rng.normal(size=(60, 6)) * rng.choice([0, 0, 0, 0, 0, 1, 3, 50], (60, 1))
    options = {**problem.options(60), "y_range": (-np.inf, np.inf)}
    if problem.weights is not None:
        options["weights"] = problem.weights[:-1], rng.exponential(size=60) * rng.choice([1, 100], 60)
    banded = problem.fit().predict_set(rows, [0.5, 0.9, 0.9999], **options)
    monkeypatch.setattr(table, "is_tall", lambda X: False)
    for level, expected in zip(banded, problem.fit().predict_set(rows, [0.5, 0.9, 0.9999], **options)):
        for found, each in zip(level, expected):
            assert_same_set(found, each)


@pytest.mark.parametrize("seed", range(4))
def test_sketched_tables_match_refits(seed):
    problem = smooth_problem(seed, 60, 1200, rho=seed % 2, standardize=seed > 1)
    problem.X[0, :50] *= 30  # coarse steps in these columns
    model = problem.fit()
    assert len(model._fit.table.problem.sketch)
    found = assert_matches_refits(problem, model)
    unsketched = ConformalLasso(**model.get_params()).fit(sparse.csr_array(problem.X), problem.y)
    assert_same_set(problem.predict_set(model=unsketched), found)


@pytest.mark.parametrize("name", ["dot", "add_scaled", "column_dot", "subtract_fit", "rough_dot"])
def test_inner_loops_vectorise(name):
    v = np.ones(8)
    data = columns.as_columns(np.ones((8, 4)), v)
    arguments = {
        "dot": (v, v),
        "add_scaled": (v, 1.0, v),
        "column_dot": (data, 0, v),
        "subtract_fit": (data, np.arange(4), v, v),
        "rough_dot": (v.astype(np.int16), v.astype(np.float32)),
    }[name]
    twin = getattr(sketch if name == "rough_dot" else columns, name)._twin
    types = tuple(map(numba.typeof, arguments))
    twin.compile(types)
    code = twin.inspect_llvm(types)
    arithmetic = [line for line in code.splitlines() if " fmul " in line]
    assert any(" x double>" in line or " x float>" in line for line in arithmetic)
    assert not any(flag in line for line in arithmetic for flag in (" fast ", " ninf ", " nnan "))
