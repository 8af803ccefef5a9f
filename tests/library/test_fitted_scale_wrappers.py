"""`scale="fitted"` through everything that passes a scale on, against refits by scikit-learn."""

import numpy as np
import pandas as pd
import pytest
from sklearn.compose import TransformedTargetRegressor
from sklearn.linear_model import Lasso
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from conflasso import ConformalLasso, ConformalPipeline, explore_scores, table_model

LAM = 0.3
rng = np.random.default_rng(0)
rows = rng.normal(size=(32, 3))
responses = np.exp(1 + 0.5 * rows[:, 0] + 0.2 * np.exp(0.5 * rows[:, 0]) * rng.normal(size=32))
X = rows[:30]
y = responses[:30]
X_new = rows[30:]


def signed_scores(x, candidate, transform):
    features = np.arcsinh(np.vstack([X, x]))
    target = transform(np.append(y, candidate))
    fitted = Lasso(LAM / len(target), tol=1e-13, max_iter=10**5).fit(features, target).predict(features)
    size = np.abs(target - fitted)
    line = np.polyval(np.polyfit(fitted, size, 1), fitted)
    direction = np.sign(transform(2.0) - transform(1.0))
    return direction * (target - fitted) / line.clip(size.mean() / 1.5, size.mean() * 1.5)


@pytest.mark.parametrize("side, score", [("both", np.abs), ("upper", np.positive), ("lower", np.negative)])
@pytest.mark.parametrize(
    "transform, inverse",
    [(np.positive, None), (np.log, np.exp), (lambda y: -np.log(y), lambda z: np.exp(-z))],
)
def test_a_pipeline_matches_refits(transform, inverse, side, score):
    estimator = make_pipeline(FunctionTransformer(np.arcsinh), ConformalLasso(LAM))
    if inverse:
        estimator = TransformedTargetRegressor(estimator, func=transform, inverse_func=inverse)
    model = ConformalPipeline(estimator).fit(X, y)
    options = {"scale": "fitted", "side": side}
    for x, found in zip(X_new, model.predict_set(X_new, 0.8, **options)):
        ends = found.intervals[np.isfinite(found.intervals) & (found.intervals != 0)]
        assert len(ends)
        for candidate in np.r_[ends - 1e-6, ends + 1e-6]:
            scores = score(signed_scores(x, candidate, transform))
            expected = np.mean(scores >= scores[-1])
            assert (candidate in found) == (expected > 0.2)
            assert model.p_value([x], [candidate], **options)[0] == pytest.approx(expected)
            if side == "lower":
                assert model.predict_cdf([x], [candidate], scale="fitted")[0, 0] == pytest.approx(expected)


@pytest.mark.parametrize("make", [lambda: ConformalLasso(LAM), table_model])
def test_predict_passes_it_on(make):
    model = make().fit(pd.DataFrame(X), y)
    new = pd.DataFrame(X_new)
    _, intervals = model.predict(new, return_interval=True, scale="fitted")
    np.testing.assert_array_equal(intervals, model.predict_interval(new, scale="fitted"))
    assert not np.allclose(intervals, model.predict_interval(new))
    with pytest.raises(TypeError, match="return_interval"):
        model.predict(new, scale="fitted")
    with pytest.raises(ValueError, match='scale must be "fitted"'):
        model.predict_set(new, scale="Fitted")


def test_table_model_covers_exactly_16_of_20():
    frame = pd.DataFrame({"size": X[:20, 0], "town": ["Ayr", "Ely", None] * 6 + ["Rye", "Ayr"]})
    covered = 0
    for i in range(20):
        model = table_model().fit(frame.drop(index=i), np.delete(y[:20], i))
        covered += y[i] in model.predict_set(frame[i : i + 1], 0.8, (0, y.max() + 1), scale="fitted")[0]
    assert covered == 16


def test_what_needs_fixed_values_refuses_it_by_name():
    model = ConformalLasso(LAM).fit(X, y)
    with pytest.raises(ValueError, match='scale="fitted" is learnt anew'):
        model.row_values("fitted", X_new)
    with pytest.raises(ValueError, match='scale="fitted" is learnt anew'):
        explore_scores(model, X_new, scale="fitted")
