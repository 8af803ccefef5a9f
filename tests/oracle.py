"""Conformal p-values by definition, from a solver that shares nothing with the homotopy.

The Lasso's residuals are the projection of y onto {r : |X'r| <= lam}. That is a least-distance problem, which
SciPy's non-negative least squares solves exactly. Each solution is checked before it is used.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import lsq_linear, nnls

from conflasso import ConformalLasso


def project(X, y, lam):
    size = np.linalg.norm(y)
    lengths = np.linalg.norm(X, axis=0)
    live = lengths > 0
    if size == 0 or not live.any():
        return y
    X, y, lam = X[:, live] / lengths[live], y / size, lam / size / lengths[live]
    system = np.vstack([np.hstack([-X, X]), np.r_[X.T @ y - lam, -X.T @ y - lam]])
    goal = np.r_[np.zeros(len(y)), 1.0]
    solvers = (
        lambda: nnls(system, goal, maxiter=100 * system.shape[1])[0],
        lambda: lsq_linear(system, goal, (0, np.inf), "bvls", tol=1e-15, max_iter=10_000).x,
    )
    for solver in solvers:
        weights = solver()
        coef = np.subtract(*weights.reshape(2, -1)) / (1 - system[-1] @ weights)
        resid = y - X @ coef
        dual, slack = X.T @ resid, 1e-12 * (1 + np.abs(coef).sum())
        if (np.abs(dual) <= lam + slack).all() and np.abs(coef) @ lam - coef @ dual <= slack:
            return size * resid
    raise RuntimeError("the oracle could not certify its own solution")


def refit_residuals(X, y, lam, rho=0.0, fit_intercept=True, standardize=False):
    n, p = X.shape
    constant = np.ptp(X, axis=0) == 0
    if standardize:
        X = X / np.where(constant, 1.0, np.ptp(X, axis=0) if standardize == "range" else X.std(axis=0))
    if fit_intercept:
        X, y = np.where(constant, 0.0, X - X.mean(axis=0)), y - y.mean()
    if rho:
        X, y = np.vstack([X, np.sqrt(rho) * np.eye(p)]), np.r_[y, np.zeros(p)]
    if lam:
        return project(X, y, lam)[:n]
    X = X / np.where(X.any(axis=0), np.linalg.norm(X, axis=0), 1.0)
    return (y - X @ np.linalg.lstsq(X, y, rcond=1e-12)[0])[:n]


@dataclass
class Problem:
    """A training table, one test row, and a way of ranking. Scales and weights have the test row's last."""

    X: np.ndarray
    y: np.ndarray
    x: np.ndarray
    lam: float
    rho: float = 0.0
    fit_intercept: bool = True
    standardize: bool = False
    confidence: float = 0.8
    side: str = "both"
    scale: np.ndarray | None = None
    weights: np.ndarray | None = None

    def fit(self):
        return ConformalLasso(self.lam, self.rho, self.fit_intercept, self.standardize).fit(self.X, self.y)

    def options(self, rows=1):
        given = {"scale": self.scale, "weights": self.weights}
        pairs = {name: (v[:-1], np.full(rows, v[-1])) for name, v in given.items() if v is not None}
        return {"side": self.side, **pairs}

    def predict_set(self, y_range=(-np.inf, np.inf), model=None):
        return (model or self.fit()).predict_set([self.x], self.confidence, y_range, **self.options())[0]

    def p_value(self, candidate, tie=1e-11):
        """By one refit. Scores within `tie` of the size of the responses count as tied."""
        X, y = np.vstack([self.X, self.x]), np.r_[self.y, candidate]
        resid = refit_residuals(X, y, self.lam, self.rho, self.fit_intercept, self.standardize)
        scores = {"both": np.abs(resid), "upper": resid, "lower": -resid}[self.side]
        scale, weights = (np.ones(len(y)) if v is None else v for v in (self.scale, self.weights))
        size = np.linalg.norm(y - y[0] * self.fit_intercept) + 1e-3 * np.abs(y).max()
        counts = scores / scale >= scores[-1] / scale[-1] - tie * size / scale.min()
        return weights[counts].sum() / weights.sum()

    def accepts(self, p_value):
        return p_value > 1 - self.confidence + 1e-11


def assert_matches_refits(problem, model=None, grid=(), near=1e-5, tie=1e-11):
    """Compare the whole set and `p_value` with refits: at, beside and between the ends, and on `grid`."""
    model = model or problem.fit()
    found = problem.predict_set(model=model)
    ends = np.unique(found.intervals[np.isfinite(found.intervals)])
    centre, spread = np.median(problem.y), np.ptp(problem.y) or 1.0
    steps = near * (spread + np.abs(ends - centre))
    others = np.r_[
        ends - steps,
        ends + steps,
        ends[:-1] + 0.4871 * np.diff(ends),
        centre + spread * np.array([-31.7, 0, 29.3]),
    ]
    others = np.r_[others, grid]
    p_values = model.p_value([problem.x] * len(others), others, **problem.options(len(others)))
    for candidate, p_value in zip(others, p_values):
        expected = problem.p_value(candidate, tie)
        assert (candidate in found) == problem.accepts(expected), f"{candidate} against {found}"
        assert (candidate in found) == problem.accepts(p_value), f"p_value at {candidate} against {found}"
        if np.abs(ends - candidate).min(initial=np.inf) > 1e-8 * spread:
            assert abs(p_value - expected) < 1e-12, f"p_value at {candidate}: {p_value}, not {expected}"
    at_ends = model.p_value(np.tile(problem.x, (len(ends), 1)), ends, **problem.options(len(ends)))
    for end, p_value in zip(ends, at_ends):
        assert problem.accepts(problem.p_value(end, 100 * tie)) and problem.accepts(p_value), f"the end {end}"
    return found


def assert_same_set(found, expected, spread=1.0):
    found, expected = (getattr(each, "intervals", each) for each in (found, expected))
    assert found.shape == expected.shape, f"{found} is not {expected}"
    np.testing.assert_allclose(found, expected, rtol=1e-7, atol=1e-7 * spread)


def assert_early_stop_is_exact(problem, model, whole):
    """The default set is the components of the whole set that meet the window."""
    reach, prediction = np.ptp(problem.y) / 4, model.predict([problem.x])[0]
    points = [problem.y.min() - reach, problem.y.max() + reach, prediction]
    meets = (whole.intervals[:, 1] >= min(points)) & (whole.intervals[:, 0] <= max(points))
    if problem.standardize:  # the refit's own prediction is held as well
        origin = model.path(problem.x, (prediction, prediction)).prediction
        meets |= (whole.intervals[:, 0] - 1e-12 <= origin) & (origin <= whole.intervals[:, 1] + 1e-12)
    assert_same_set(problem.predict_set(None, model), whole.intervals[meets], np.ptp(problem.y) or 1.0)
