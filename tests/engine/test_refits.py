"""Continuous random problems, against scikit-learn refits and the KKT conditions."""

import itertools

import numpy as np
import pytest
from problems import smooth_problem

from conflasso import ConformalLasso, coverage, mean_length
from conflasso._studies.simulations import simulate
from conflasso.baselines import grid_interval, refit_p_value, split_interval

SETTINGS = list(itertools.product([(30, 6), (20, 45)], [0.0, 1.5], [True, False], range(3)))


@pytest.mark.parametrize("shape, rho, intercept, seed", SETTINGS)
def test_refits_agree_at_every_end(shape, rho, intercept, seed):
    problem = smooth_problem(seed, *shape, rho=rho, fit_intercept=intercept)
    found = problem.predict_set()
    ends = found.intervals[np.isfinite(found.intervals)]
    for candidate in np.r_[ends - 1e-8 * (1 + abs(ends)), ends + 1e-8 * (1 + abs(ends)), problem.y[:3]]:
        p_value = refit_p_value(problem.X, problem.y, problem.x, candidate, problem.lam, rho, intercept)
        assert (candidate in found) == problem.accepts(p_value)


@pytest.mark.parametrize("standardize", [False, True])
@pytest.mark.parametrize("shape, rho, intercept, seed", SETTINGS)
def test_kkt_at_every_knot_and_mid_piece(shape, rho, intercept, seed, standardize):
    problem = smooth_problem(seed, *shape, rho=rho, fit_intercept=intercept, standardize=standardize)
    path, rows, lam = problem.fit().path(problem.x), np.vstack([problem.X, problem.x]), problem.lam
    scale = rows.std(axis=0) if standardize else 1.0
    middles = (path.knots[1:] + path.knots[:-1]) / 2
    for candidate in np.r_[path.knots, middles, -300, 300]:
        point = path(candidate)
        resid = np.r_[problem.y, candidate] - rows @ point.coef - point.intercept
        duals, active = rows.T @ resid / scale - rho * point.coef * scale, np.abs(point.coef) > 1e-10
        assert np.abs(duals).max() < lam + 1e-9 and abs(resid.sum() if intercept else point.intercept) < 1e-9
        np.testing.assert_allclose(duals[active], lam * np.sign(point.coef[active]), atol=1e-9)
        np.testing.assert_allclose(np.r_[point.residuals, point.duals], np.r_[resid, duals], atol=1e-9)
    assert [list(np.flatnonzero(path(at).coef)) for at in middles] == [
        list(each) for each in path.active_sets
    ]
    assert all(set(a) != set(b) for a, b in itertools.pairwise(path.active_sets))


@pytest.mark.parametrize(
    "y_range", [(-np.inf, np.inf), (50.0, 60.0), (1.0, 1.0), (1e5, np.inf), (-np.inf, -1e5)]
)
def test_path_over_any_range(y_range):
    problem = smooth_problem(0, 30, 6)
    model = problem.fit()
    path = model.path(problem.x, y_range)
    assert np.isfinite(path.knots).all() and (np.diff(path.knots) >= 0).all()
    assert y_range[0] <= path.knots[0] and path.knots[-1] <= y_range[1]
    assert path.coefs.shape == (len(path.active_sets) + 1, 6)
    for knot, coef in zip(path.knots, path.coefs):
        refit = ConformalLasso(problem.lam).fit(np.vstack([problem.X, problem.x]), np.r_[problem.y, knot])
        np.testing.assert_allclose(coef, refit.coef_, atol=1e-8)


def test_the_papers_low_dimensional_model():
    results = []
    for seed in range(100):
        X, y, X_test, y_test = simulate("low", "I", "text", seed)
        sets = ConformalLasso(0.3).fit(X, y).predict_set(X_test)
        results.append((coverage(sets, y_test), mean_length(sets)))
    covered, length = np.mean(results, axis=0)
    assert covered == pytest.approx(0.90, abs=0.012) and length == pytest.approx(3.51, abs=0.1)


@pytest.mark.parametrize("lam, rho", [(3.0, 0.0), (3.0, 2.0), (0.0, 2.0), (0.0, 0.0)])
def test_baselines(lam, rho):
    problem = smooth_problem(1, 40, 4, lam=lam, rho=rho)
    X, y, rows = problem.X, problem.y, problem.X[:1] / 2
    exact, grid = problem.fit().predict_interval(rows), grid_interval(X, y, rows, lam, rho, size=200)
    assert np.abs(grid - exact).max() < 1.5 * np.ptp(y) / 199

    fitted, held = np.split(np.random.default_rng(0).permutation(40), 2)
    half = ConformalLasso(lam / 2, rho / 2).fit(X[fitted], y[fitted])
    margin = np.sort(np.abs(y[held] - half.predict(X[held])))[18]
    np.testing.assert_allclose(
        split_interval(X, y, rows, lam, rho)[0], half.predict(rows) + [-margin, margin], atol=0.02
    )
