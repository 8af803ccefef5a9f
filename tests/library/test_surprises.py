"""Ordinary use that could fit a poor model or lose the guarantee: it works, or it warns with the cure."""

import contextlib
import pickle
import subprocess
import sys
import tracemalloc
import warnings
from dataclasses import replace

import joblib
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from matplotlib.figure import Figure
from oracle import assert_matches_refits
from problems import smooth_problem, tied_problem
from scipy import sparse
from sklearn.linear_model import LassoLars, LassoLarsCV, LassoLarsIC, LinearRegression
from sklearn.model_selection import GroupKFold, KFold

from conflasso import ConformalLasso, ConformalWarning, coverage, interval_score, learn_scale
from conflasso.baselines import split_interval
from conflasso.plots import plot_cv, plot_sets

pytestmark = pytest.mark.filterwarnings("error::conflasso.ConformalWarning")


def table(n=200, p=3, seed=0):
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(rng.normal(size=(n, p)), columns=[f"c{j}" for j in range(p)])
    return X, 3 * X.c0 - X.c1 + rng.normal(size=n)


X, y = table()


def length(model, rows):
    return np.median(model.predict_set(rows).lengths)


@contextlib.contextmanager
def warns(text):
    with pytest.warns(ConformalWarning, match=text) as caught:
        yield
    assert [each.filename for each in caught] == [__file__]


def test_other_numba_code_is_left_alone():
    code = """
import numba, numba.experimental, conflasso
@numba.experimental.jitclass([("value", numba.float64)])
class Box:
    def __init__(self, value):
        self.value = value
assert Box(2.0).value == 2
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")


@pytest.mark.parametrize("n, p, lam", [(100, 3, 1e-3), (80, 120, 0.15)])
def test_the_grid_extends_while_the_error_falls(n, p, lam):
    rows = table(n + 20, p)[0].to_numpy()
    response = rows[:n, :3] @ [100, 20, 1] + 0.01 * np.random.default_rng(1).normal(size=n)
    model = ConformalLasso().fit(rows[:n], response)
    assert length(model, rows[n:]) < 1.2 * length(ConformalLasso(lam).fit(rows[:n], response), rows[n:])
    assert len(model.cv_lams_) > 50 and model.lam_ == model.cv_lams_[model.cv_errors_.mean(axis=1).argmin()]
    assert np.array_equal(plot_cv(model, Figure().subplots()).lines[0].get_xdata(), model.cv_lams_)
    assert not hasattr(model.set_params(lam=1.0).fit(rows[:n], response), "cv_lams_")


def test_few_rows_cannot_clear_wildly_different_units():
    rows, response = table(200, 6)
    rows = rows * [1, 1, 1, 1, 1, 1e-3]  # the last column is noise, so its units cost nothing
    ConformalLasso().fit(rows, response)
    with warns("this few. Use standardize=True"):
        ConformalLasso().fit(rows[:50], response[:50])


def test_units_draw_a_warning_only_when_they_hurt():
    with warns("standardize=True"):
        ConformalLasso().fit(
            *(lambda rows, response: (rows * np.r_[1e-3, 1e-3, [1] * 38], response))(*table(60, 40))
        )
    ConformalLasso().fit(X * [10, 10, 1], y)
    mixed = X.assign(c2=1e6 * (X.c2 + X.c0))
    with warnings.catch_warnings(record=True, action="always") as caught:
        found = length(ConformalLasso().fit(mixed, y), mixed)
    assert caught or found < 1.05 * length(ConformalLasso(standardize=True).fit(mixed, y), mixed)


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array, lambda rows: rows.astype("float32")])
@pytest.mark.parametrize("settings", [{"standardize": True}, {"standardize": "range"}, {"lam": 0.0}])
@pytest.mark.parametrize("n", [200, 900])
def test_a_column_constant_up_to_rounding_is_constant(n, settings, form):
    rows, response = table(n)
    shares = np.random.default_rng(1).dirichlet(np.ones(7), n).astype(form(np.ones((1, 1))).dtype)
    plain, wider = form(rows.to_numpy()), form(np.column_stack([rows, shares.sum(axis=1)]))
    model = ConformalLasso(**{"lam": 0.5, **settings})
    expected = model.fit(plain, response).predict_interval(plain[:30])
    assert model.fit(wider, response).coef_[-1] == 0
    np.testing.assert_allclose(model.predict_interval(wider[:30]), expected, atol=1e-9, rtol=1e-9)


def test_an_unseen_category():
    new = X[:2].assign(rare=[0.0, 1.0])
    with warns("row 1 .*'rare'.*standardize=\"range\""):
        sets = ConformalLasso(2.0, standardize=True).fit(X.assign(rare=0.0), y).predict_set(new)
    assert list(np.isinf(sets.lengths)) == [False, True]
    assert (
        ConformalLasso(2.0, standardize="range").fit(X.assign(rare=0.0), y).predict_set(new).lengths.max() < 5
    )


@pytest.mark.parametrize("seed", range(60))
def test_range_matches_refits(seed):
    problem = (
        tied_problem(seed, True)
        if seed % 2
        else smooth_problem(seed, [20, 600][seed % 10 == 0], 5, rho=seed % 3)
    )
    warnings.filterwarnings("ignore", ".*the set is (the whole line|far wider)")
    assert_matches_refits(replace(problem, standardize="range"))


def test_a_stream_that_outgrows_its_penalty_warns_once():
    (rows, response), model = table(400, 40), ConformalLasso()
    with warns("chosen on 4 rows.*retune"):
        for start in range(0, 400, 4):
            model = pickle.loads(pickle.dumps(model)).partial_fit(
                rows[start : start + 4], response[start : start + 4]
            )
    assert model.retune().lam_ == ConformalLasso().fit(rows, response).lam_
    assert list(model.feature_names_in_) == list(rows)


@pytest.mark.parametrize("form", [pa.table, pa.record_batch, pl.DataFrame])
def test_names_are_checked_for_every_frame(form):
    model = ConformalLasso(1.0).fit(form(X.to_dict("list")), y)
    assert np.array_equal(model.predict_interval(X), ConformalLasso(1.0).fit(X, y).predict_interval(X))
    with pytest.raises(ValueError, match="same order"):
        model.predict_set(form(X[["c2", "c1", "c0"]].to_dict("list")))
    with pytest.raises(ValueError, match="Column 'c1' of X holds a missing"):
        model.predict(form({"c0": [1.0, 2], "c1": [1, None], "c2": [True, False]}))


def test_lazy_sparse_and_repeated_columns():
    with pytest.raises(TypeError, match=r"\.collect\(\)"):
        ConformalLasso(1.0).fit(pl.DataFrame(X.to_dict("list")).lazy(), y)
    assert ConformalLasso(1.0).fit(X.set_axis(list("aab"), axis=1).convert_dtypes(), y).coef_[0] > 2
    dummies = pd.get_dummies(pd.Series(np.arange(3000) % 1500).astype(str), sparse=True)
    dummies["age"] = response = np.random.default_rng(0).normal(size=3000)
    tracemalloc.start()
    model = ConformalLasso(5.0).fit(dummies, response)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8e6 and np.array_equal(model.training_data()[0].toarray(), dummies.to_numpy(float))


SHUFFLED, ONES = y.sample(frac=1, random_state=0), np.ones(200)
MEETINGS = {
    "fit": lambda model: ConformalLasso(1.0).fit(X, SHUFFLED),
    "groups": lambda model: ConformalLasso(cv=GroupKFold()).fit(X, y, SHUFFLED.rank()),
    "partial_fit": lambda model: model.partial_fit(X, SHUFFLED),
    "forget": lambda model: model.forget(SHUFFLED > 3),
    "p_value": lambda model: model.p_value(X, SHUFFLED),
    "training scale": lambda model: model.predict_set(X, scale=(SHUFFLED.abs(), ONES)),
    "new weights": lambda model: model.p_value(X, y, weights=(ONES, SHUFFLED.abs())),
    "function": lambda model: model.predict_set(X[:1], scale=lambda rows: rows.c0.abs().sort_values()),
    "coverage": lambda model: coverage(model.predict_set(X), SHUFFLED),
    "score": lambda model: interval_score(model.predict_set(X).to_frame()[["lower", "upper"]], SHUFFLED, 0.9),
    "plot": lambda model: plot_sets(model.predict_set(X), SHUFFLED, Figure().subplots()),
    "learn_scale": lambda model: learn_scale(X, SHUFFLED, LinearRegression()),
    "baseline": lambda model: split_interval(X, SHUFFLED, X, 1.0),
}


@pytest.mark.parametrize("name", MEETINGS)
def test_a_shuffled_index_draws_a_warning(name):
    with warns("same labels as the rows, in another order"):
        MEETINGS[name](ConformalLasso(1.0).fit(X, y))


SWALLOWED = {
    "0.99 sets no level": lambda model: model.predict(X, 0.99),
    "confidence has no effect": lambda model: model.predict(X, confidence=0.9),
    "all differ.*sample_weight=": lambda model: ConformalLasso().fit(X, y, np.linspace(0.1, 5, 200)),
    "does not read.*sample_weight=": lambda model: ConformalLasso(cv=KFold()).fit(X, y, np.arange(200) % 7),
    "needs none.*sample_weight=": lambda model: model.fit(X, y, np.arange(200) % 7),
    "cv has no effect": lambda model: ConformalLasso(1.0, cv=10).fit(X, y),
    "rho is now 2.*fit again": lambda model: model.set_params(rho=2).predict_set(X),
    "same value.*ConformalPipeline": lambda model: model.predict_set(
        X, weights=lambda rows: 1e-3 + (rows.c0 > 60)
    ),
    "column-vector": lambda model: model.fit(X, y.to_frame()),
    "valid feature names": lambda model: model.predict(X.to_numpy()),
}


@pytest.mark.parametrize("text", SWALLOWED)
def test_no_argument_is_swallowed(text):
    with warns(text):
        SWALLOWED[text](ConformalLasso(1.0).fit(X, y))


@pytest.mark.parametrize("form", [pd.DataFrame, pl.DataFrame, pa.table])
def test_a_function_sees_the_types_of_fit(form):
    columns = {"a": X.c0.to_numpy("float32"), "site": np.arange(200) % 2, "open": np.arange(200) % 3 == 0}
    model, seen = pickle.loads(pickle.dumps(ConformalLasso(1.0).fit(form(columns), y))), []
    model.predict_set(
        form(columns), scale=lambda rows: seen.append(rows) or np.array([1.0, 2.0])[np.array(rows["site"])]
    )
    assert all(rows.equals(form(columns)) for rows in seen[:2])
    assert [type(rows) for rows in seen] == [type(form(columns))] * 4


@pytest.mark.parametrize("shared", [slice(0, 100), slice(99, 160), slice(0, 200), slice(40, 50)])
def test_a_leaked_scale_draws_a_warning(shared):
    model = ConformalLasso(5.0).fit(X[:100], y[:100])
    scale = learn_scale(X[shared][::-1], y[shared][::-1], LinearRegression())
    for given in (scale, lambda rows: 2 * scale(rows)):
        with warns("learnt on some of the model's training rows"):
            model.predict_set(X[150:], scale=given)


def test_rows_that_match_by_chance_are_no_leak():
    rng = np.random.default_rng(0)
    for p in (2, 6, 9):
        rows, response = rng.integers(2, size=(600, p)), rng.integers(5, size=600)
        model = ConformalLasso(5.0).fit(rows[:300], response[:300])
        assert (
            len(
                model.predict_set(rows[:2], scale=learn_scale(rows[300:], response[300:], LinearRegression()))
            )
            == 2
        )
    with warns("learnt on some"):
        model.predict_set(rows[:2], scale=learn_scale(rows[150:], response[150:], LinearRegression()))


@pytest.mark.parametrize("backend", ["multiprocessing", "loky", "threading", "sequential"])
def test_every_joblib_backend(backend):
    expected = ConformalLasso().fit(X, y).predict_interval(X)
    with joblib.parallel_config(backend, n_jobs=2):
        assert np.array_equal(ConformalLasso().fit(X, y).predict_interval(X), expected)


@pytest.mark.parametrize("peer", [LassoLars(0.1), LassoLarsCV(), LassoLarsIC("bic")])
def test_lars(peer):
    np.testing.assert_allclose(
        ConformalLasso.from_sklearn(peer.fit(X, y), X, y).coef_, peer.coef_, atol=1e-9, rtol=1e-9
    )
