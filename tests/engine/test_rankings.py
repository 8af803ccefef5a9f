"""Scales, weights, sides and the predictive distribution."""

import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import polars as pl
import pytest
from oracle import assert_early_stop_is_exact, assert_matches_refits
from problems import smooth_problem

from conflasso import ConformalLasso, learn_scale


@pytest.mark.parametrize("side", ["both", "upper", "lower"])
@pytest.mark.parametrize("seed", range(16))
def test_continuous_scales_and_weights(seed, side):
    problem, rng = smooth_problem(seed, 25, [4, 40][seed % 2], side=side), np.random.default_rng(seed)
    problem.scale = rng.lognormal(size=26) if seed & 2 else None
    problem.weights = rng.lognormal(size=26) if seed & 4 else None
    model = problem.fit()
    assert_early_stop_is_exact(problem, model, assert_matches_refits(problem, model))


@pytest.mark.parametrize("form", [np.asarray, pd.DataFrame, pl.DataFrame])
def test_a_function_is_the_same_as_its_values(form):
    problem = smooth_problem(0, 30, 2)
    X = problem.X if form is np.asarray else form({"a": problem.X[:, 0], "b": problem.X[:, 1]})

    def function(rows):
        return 1 + abs(rows[:, 0] if form is np.asarray else rows["a"])

    model, pair = ConformalLasso(2.0).fit(X, problem.y), (function(X), function(X[:4]))
    found = model.predict_interval(X[:4], scale=function, weights=function)
    assert np.array_equal(found, model.predict_interval(X[:4], scale=pair, weights=pair))
    assert not np.allclose(found, model.predict_interval(X[:4]))


def test_a_heavy_new_row_gets_the_whole_line():
    problem = smooth_problem(0, 27, 3)
    with pytest.warns(UserWarning, match="for 1 of the new rows"):
        sets = problem.fit().predict_set(problem.X[:2], 0.9, weights=(np.ones(27), [3.0, 3.001]))
    assert sets.lengths[0] < np.inf and sets[1].intervals.tolist() == [[-np.inf, np.inf]]


@pytest.mark.parametrize("p", [4, 40])
def test_predict_cdf_is_the_signed_rank(p):
    problem, values = smooth_problem(3, 25, p, side="lower"), np.array([4.0, -30, 0.5, 2, 2, 30, -1])
    rows, model = np.vstack([problem.x, problem.X[0] / 2]), problem.fit()
    expected = [[replace(problem, x=x).p_value(value) for value in values] for x in rows]
    np.testing.assert_allclose(model.predict_cdf(rows, values), expected)
    np.testing.assert_allclose(
        model.predict_cdf(rows, [values, values[::-1]]), [expected[0], expected[1][::-1]]
    )


def test_a_learnt_scale_follows_the_noise():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.uniform(size=(700, 2)), columns=["a", "b"])
    y = frame.b + (0.1 + frame.a) * rng.normal(size=700)
    scale = pickle.loads(pickle.dumps(learn_scale(frame[:400], y[:400])))
    lengths = (
        ConformalLasso(1.0).fit(frame[400:600], y[400:600]).predict_set(frame[600:], scale=scale).lengths
    )
    assert np.corrcoef(lengths, frame.a[600:])[0, 1] > 0.7
    with pytest.raises(ValueError, match="learnt on the columns"):
        scale(frame[["b", "a"]])
