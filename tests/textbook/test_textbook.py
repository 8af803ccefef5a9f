"""The textbook against the estimator, and against refits by a solver of their own."""

from dataclasses import replace

import numpy as np
import pytest
from oracle import assert_same_set
from problems import smooth_problem, tied_problem

from conflasso.textbook import GeneralPositionError, conformal_set


def textbook_set(problem):
    return conformal_set(problem.X, problem.y, problem.x, problem.lam, problem.rho, problem.confidence)


@pytest.mark.parametrize("rho", [0.0, 0.7])
@pytest.mark.parametrize("n, p", [(20, 5), (12, 10), (12, 25)])
def test_general_position(n, p, rho):
    several = 0
    for seed in range(30):
        problem = smooth_problem(seed, n, p, rho=rho, fit_intercept=False)
        problem = replace(problem, x=problem.x * [1, 8][seed % 2], lam=problem.lam * [1, 0.2, 0.01][seed % 3])
        found = textbook_set(problem)
        assert_same_set(found, problem.predict_set())
        ends = found[np.isfinite(found)]
        for candidate in np.r_[ends * (1 - 1e-6), ends * (1 + 1e-6), problem.y[:3]]:
            inside = ((found[:, 0] <= candidate) & (candidate <= found[:, 1])).any()
            assert inside == problem.accepts(problem.p_value(candidate))
        several += len(found) > 1
    assert several or n > 2 * p  # sets seldom split when the rows are many


@pytest.mark.parametrize("count", [300, pytest.param(1500, marks=pytest.mark.long)])
def test_ties_are_refused_or_answered_rightly(count):
    refusals = []
    for seed in range(count):
        problem = replace(tied_problem(seed), fit_intercept=False, standardize=False)
        try:
            assert_same_set(textbook_set(problem), problem.predict_set())
        except GeneralPositionError as error:
            refusals.append(str(error))
    assert 0.2 < len(refusals) / count < 0.8 and all("ConformalLasso" in each for each in refusals)


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_units_do_not_matter(unit):
    problem = smooth_problem(0, 20, 5, fit_intercept=False)
    for moved, back in (({"y": problem.y * unit}, unit), ({"X": problem.X * unit, "x": problem.x * unit}, 1)):
        assert_same_set(
            textbook_set(replace(problem, lam=problem.lam * unit, **moved)) / back, textbook_set(problem)
        )


@pytest.mark.parametrize(
    "change", [{"lam": -1}, {"confidence": 90}, {"x": np.ones(2)}, {"y": np.full(9, np.nan)}]
)
def test_bad_input(change):
    with pytest.raises(ValueError, match="must"):
        textbook_set(replace(smooth_problem(0, 9, 3), **change))
