"""Stored hard problems, whose expected sets come from scikit-learn refits and bisection."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from oracle import Problem, assert_matches_refits

CASES = sorted((Path(__file__).parents[1] / "cases").glob("*.json"))


def load(path):
    case = json.loads(path.read_text())
    arrays = (np.array(case[name], dtype=float) for name in ("X", "y", "x"))
    problem = Problem(*arrays, case["lam"], case["rho"], case["fit_intercept"], confidence=case["confidence"])
    return problem, np.array(case["intervals"], dtype=float)


def test_all_are_here():
    assert len(CASES) == 35


@pytest.mark.parametrize("path", CASES, ids=lambda path: path.stem)
def test_expected_set(path, every_mode):
    problem, expected = load(path)
    found = problem.predict_set(None).intervals
    assert found.shape == expected.shape
    # The stored ends come from a bisection, and are good to 1e-6. The refits below are far finer.
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-6 * problem.y.std())


@pytest.mark.parametrize("path", CASES, ids=lambda path: path.stem)
def test_every_ranking_matches_refits(path):
    problem, _ = load(path)
    if problem.fit_intercept:  # the oracle has no defence against offsets
        problem = replace(problem, y=problem.y - problem.y[0])
    rng, model, size = np.random.default_rng(0), problem.fit(), len(problem.y) + 1
    scale, weights = rng.choice([0.5, 1, 2], size), np.r_[1, rng.choice([0, 1, 1, 3], size - 1)]
    rankings = [{}, {"scale": scale}, {"weights": weights}, {"scale": scale, "weights": weights}]
    for ranking in rankings:
        for side in ("both", "upper", "lower"):
            assert_matches_refits(replace(problem, side=side, **ranking), model)
