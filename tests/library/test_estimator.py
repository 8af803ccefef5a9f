"""Scikit-learn's contract, and the choice of penalty."""

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.compose import make_column_transformer
from sklearn.linear_model import ElasticNet, ElasticNetCV, Lasso, LassoCV, Ridge
from sklearn.model_selection import (
    GridSearchCV,
    GroupKFold,
    KFold,
    LeaveOneOut,
    ShuffleSplit,
    TimeSeriesSplit,
)
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder
from sklearn.utils.estimator_checks import check_dataframe_column_names_consistency, parametrize_with_checks

from conflasso import ConformalLasso
from conflasso._engine.tuning.rules import confidence_p_values
from conflasso._studies.workloads import gaussian

X, y, X_new, _, _ = gaussian(80, 12, 3, 1.0, 5, 0.0)
RULES = ["cv", "cv1se", "cvc"]


@parametrize_with_checks(
    [ConformalLasso(), ConformalLasso(0.5, 0.1, standardize=True), ConformalLasso(0.1, positive=True)]
)
def test_estimator_checks(estimator, check):
    check(estimator)


def test_column_name_checks():
    check_dataframe_column_names_consistency("ConformalLasso", ConformalLasso())


def test_pipeline_and_search():
    frame = pd.DataFrame({"a": X[:, 0], "b": X[:, 1], "kind": np.where(X[:, 2] > 0, "up", "down")})
    prepare = make_column_transformer((OneHotEncoder(), ["kind"]), remainder="passthrough")
    search = GridSearchCV(make_pipeline(prepare, ConformalLasso()), {"conformallasso__lam": [1.0, 1e3]}).fit(
        frame, y
    )
    predictions, intervals = search.best_estimator_.predict(frame[:4], return_interval=True, confidence=0.8)
    rows = clone(prepare).fit_transform(frame)
    direct = ConformalLasso(1.0).fit(rows, y)
    assert np.array_equal(predictions, direct.predict(rows[:4]))
    assert np.array_equal(intervals, direct.predict_interval(rows[:4], 0.8))


@pytest.mark.parametrize("rho", [0.0, 20.0])
@pytest.mark.parametrize("cv", [KFold(4), TimeSeriesSplit(3), ShuffleSplit(2, test_size=0.5, random_state=0)])
def test_cv_minimises_held_out_error_at_the_same_penalty_per_row(cv, rho):
    grid = np.abs(X.T @ (y - y.mean())).max() * np.geomspace(1, 1e-3, 50)

    def error(lam):
        peer = ElasticNet((lam + rho) / len(y), l1_ratio=lam / (lam + rho), tol=1e-10, max_iter=10**5)
        return sum(((peer.fit(X[a], y[a]).predict(X[b]) - y[b]) ** 2).sum() for a, b in cv.split(X))

    assert ConformalLasso("cv", rho, cv=cv).fit(X, y).lam_ == pytest.approx(min(grid, key=error), rel=1e-9)


def test_one_standard_error_rule():
    peer = LassoCV(
        alphas=np.abs(X.T @ (y - y.mean())).max() * np.geomspace(1, 1e-3, 50) / 80, cv=KFold(5), tol=1e-10
    )
    errors = peer.fit(X, y).mse_path_
    best = errors[errors.mean(axis=1).argmin()]
    expected = 80 * peer.alphas_[errors.mean(axis=1) <= best.mean() + best.std(ddof=1) / np.sqrt(5)].max()
    assert ConformalLasso("cv1se", cv=KFold(5)).fit(X, y).lam_ == pytest.approx(expected, rel=1e-9)


def test_cvc_keeps_equals_and_rejects_the_worse():
    rng, p_values = np.random.default_rng(0), []
    for seed in range(200):
        errors = rng.exponential(size=(200, 4)) + [0, 0, 0, 1]
        p_values.append(
            confidence_p_values(
                np.split(np.column_stack([errors, errors[:, 0]]), 5), np.random.RandomState(seed)
            )
        )
    rejected = (np.array(p_values) < 0.05).mean(axis=0)
    assert 0.02 < rejected[:3].mean() < 0.09 and rejected[3] == 1 and rejected[4] == rejected[0]


def test_cvc_is_a_grid_point_times_the_fold_factor():
    model = ConformalLasso("cvc").fit(X, y)
    grid = np.abs(X.T @ (y - y.mean())).max() * np.geomspace(1, 1e-3, 50)
    assert np.isclose(grid, model.lam_ / np.sqrt(0.8)).any()
    assert model.lam_ / np.sqrt(0.8) > ConformalLasso("cv").fit(X, y).lam_


def test_groups_reach_the_splitter():
    groups = np.arange(80) // 10
    expected = ConformalLasso(cv=list(GroupKFold(4).split(X, y, groups))).fit(X, y).lam_
    assert [ConformalLasso(cv=cv).fit(X, y, groups=groups).lam_ for cv in (GroupKFold(4), 4)] == [
        expected
    ] * 2


@pytest.mark.parametrize("rule", RULES)
def test_rules_on_awkward_data(rule):
    constant = ConformalLasso(rule).fit(X, np.full(80, 0.1))
    assert constant.predict_interval(X_new).tolist() == [[0.1, 0.1]] * 5
    for n in (1, 2, 3, 6):
        model = ConformalLasso(rule, rho=0.5).fit(X[:n], y[:n])
        assert 0 < model.lam_ < np.inf and model.predict(X_new[:1])[0] in model.predict_set(X_new[:1], 0.5)[0]
    assert ConformalLasso(rule, cv=LeaveOneOut()).fit(X[:30], y[:30]).coef_[:3].all()


@pytest.mark.parametrize("rule", RULES)
def test_rules_ignore_units(rule):
    plain, units = ConformalLasso(rule, standardize=True).fit(X, y), np.geomspace(1e-100, 1e100, 12)
    scaled = ConformalLasso(rule, standardize=True).fit(X * units, 1e90 * y)
    assert scaled.lam_ == pytest.approx(1e90 * plain.lam_, rel=1e-9)
    np.testing.assert_allclose(scaled.coef_ * units / 1e90, plain.coef_, atol=1e-10, rtol=1e-9)


def test_standardised_coefficients_are_in_the_users_units():
    wide = X * np.arange(1, 13) + 100
    peer = ElasticNet(10 / 80, l1_ratio=0.8, tol=1e-12).fit(wide / wide.std(axis=0), y)
    model = ConformalLasso(8.0, 2.0, standardize=True).fit(wide, y)
    np.testing.assert_allclose(
        np.r_[model.coef_ * wide.std(axis=0), model.intercept_],
        np.r_[peer.coef_, peer.intercept_],
        atol=1e-9,
        rtol=1e-9,
    )


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize(
    "peer",
    [
        Lasso(0.1),
        Lasso(0.1, positive=True),
        ElasticNet(0.2, fit_intercept=False),
        LassoCV(),
        ElasticNetCV(l1_ratio=[0.3, 0.9]),
    ],
)
def test_from_sklearn(peer):
    model = ConformalLasso.from_sklearn(clone(peer).set_params(tol=1e-12).fit(X, y), X, y)
    np.testing.assert_allclose(
        model.predict(X_new), clone(peer).set_params(tol=1e-12).fit(X, y).predict(X_new), atol=1e-9, rtol=1e-9
    )
    assert ConformalLasso.from_sklearn(clone(peer).fit(X, y), X, y).lam_ > 0  # a loose fit draws no warning


def test_from_sklearn_refuses_what_it_cannot_match():
    with pytest.raises(TypeError, match="Ridge"):
        ConformalLasso.from_sklearn(Ridge().fit(X, y), X, y)
    with pytest.warns(UserWarning, match="other rows"):
        ConformalLasso.from_sklearn(Lasso(0.1).fit(X[:40], y[:40]), X, y)
