"""Input as people bring it, and the errors for the rest."""

import datetime
import tracemalloc

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import sparse
from sklearn.exceptions import DataConversionWarning, NotFittedError

from conflasso import ConformalLasso, ConformalWarning

rng = np.random.default_rng(0)
X = rng.integers(0, 2, (45, 4)).astype(float)
X[:, 3] *= rng.random(45) < 0.4
y = X @ [3, -2, 0, 1] + rng.integers(-2, 3, 45)
NAMES = list("abcd")
FRAME = pd.DataFrame(X, columns=NAMES)


def read_only(array):
    array = array.copy()
    array.flags.writeable = False
    return array


def with_duplicate_entries(X):
    half = sparse.coo_array(X / 2)
    return sparse.coo_array((np.tile(half.data, 2), (np.tile(half.row, 2), np.tile(half.col, 2))), X.shape)


FORMS = {
    "list": np.ndarray.tolist,
    **{
        kind: lambda X, kind=kind: X.astype(kind)
        for kind in ("float32", "int8", "uint64", "bool", "object", ">f8")
    },
    "read-only": read_only,
    "fortran": np.asfortranarray,
    "strided": lambda X: np.repeat(X, 2, axis=1)[:, ::2],
    "masked": np.ma.masked_invalid,
    "pandas": lambda X: pd.DataFrame(X, columns=NAMES),
    "nullable": lambda X: pd.DataFrame(X, columns=NAMES).astype(
        dict(zip(NAMES, ["Int64", "Float32", "boolean", object]))
    ),
    "polars": lambda X: pl.DataFrame(X, NAMES).cast({"a": pl.Int8, "b": pl.Boolean, "c": pl.Decimal(5, 1)}),
    **{kind.__name__: kind for kind in (sparse.csr_matrix, sparse.csc_array, sparse.lil_array)},
    "coo with duplicates": with_duplicate_entries,
}


@pytest.mark.parametrize(
    "settings", [{}, {"lam": 1.0, "standardize": True}, {"lam": 2.0, "fit_intercept": False}]
)
@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_answers(form, settings):
    def answers(convert):
        model = (
            ConformalLasso(**settings)
            .fit(convert(X[:39]), y[:39])
            .partial_fit(convert(X[39:40]), y[39:40])
            .forget([3])
        )
        new = convert(X[40:])
        return np.r_[
            model.predict_interval(new).ravel(),
            model.predict(new),
            model.p_value(new, y[40:]),
            model.path(convert(X[44:])).knots,
        ]

    np.testing.assert_allclose(answers(FORMS[form]), answers(np.copy), atol=1e-9, rtol=1e-9)


@pytest.mark.parametrize("form", [list, read_only, pl.Series, lambda y: pd.Series(y, dtype="Int64")])
def test_forms_of_y(form):
    assert np.array_equal(ConformalLasso(1.0).fit(X, form(y)).coef_, ConformalLasso(1.0).fit(X, y).coef_)


@pytest.mark.parametrize("column", [y[:, None], pd.DataFrame({"y": y})])
def test_column_vector_y(column):
    with pytest.warns(DataConversionWarning):
        assert np.array_equal(ConformalLasso(1.0).fit(X, column).coef_, ConformalLasso(1.0).fit(X, y).coef_)


@pytest.mark.parametrize("shape", [(3000, 20_000), (100_000, 200)])
def test_sparse_input_is_never_densified(shape):
    big = sparse.random_array(shape, density=0.003, format="csr", random_state=np.random.default_rng(0))
    response = big[:, :5].sum(axis=1) + np.random.default_rng(1).normal(size=shape[0]) / 10
    ConformalLasso(1.0).fit(big[:50], response[:50]).predict_interval(big[:1])  # compile first
    tracemalloc.start()
    intervals = ConformalLasso(1.5).fit(big, response).predict_interval(big[:50])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert np.isfinite(intervals).all() and peak < 8 * np.prod(shape) / 5


BAD_TABLES = {
    "Column 'b' of X holds a missing value.*row 2.*SimpleImputer": FRAME.assign(
        b=FRAME.b.mask(FRAME.index == 2)
    ),
    "Column 'c' of X holds a missing": FRAME.assign(c=pd.array([None] * 45, "Int64")),
    "Column 'a' of X holds a missing": pl.DataFrame(X, NAMES).with_columns(a=pl.lit(None, pl.Int64)),
    "Column 'd' of X holds text.*OneHotEncoder": FRAME.assign(d="1.5"),
    "Column 'a' of X holds text": FRAME.assign(a=pd.Categorical(X[:, 0])),
    "Column 'b' of X holds text": pl.DataFrame(X, NAMES).with_columns(b=pl.lit("x")),
    "Column 'c' of X holds dates.*days since": FRAME.assign(c=pd.Timestamp("2020-01-01", tz="UTC")),
    "Column 'd' of X holds dates": pl.DataFrame(X, NAMES).with_columns(d=datetime.date(2020, 1, 1)),
    "Column 'b' of X holds dates": FRAME.assign(b=datetime.date(2020, 1, 1)),
    "Column 2 of X holds text": [[1, 2, "three", 4]] * 45,
    "Column 1 of X holds infinity": X + [0, np.inf, 0, 0],
    "Column 3 of X holds a missing": sparse.csr_array(X + [0, 0, 0, np.nan]),
    "Column 0 of X holds a missing": np.ma.masked_array(X, np.tile([1, 0, 0, 0], (45, 1))),
    "same length": [[1, 2, 3, 4], [1]],
    "two-dimensional": X[0],
    "Complex": X + 1j,
}


@pytest.mark.filterwarnings("ignore:X .* feature names")
@pytest.mark.parametrize("message", BAD_TABLES)
def test_bad_tables_are_named_and_change_nothing(message):
    model, bad = ConformalLasso(1.0).fit(FRAME, y), BAD_TABLES[message]
    before = dict(vars(model))
    for call in (model.fit, model.partial_fit, model.p_value, lambda X, y: model.predict_set(X)):
        with pytest.raises(ValueError, match=message):
            call(bad, y)
    assert vars(model).keys() == before.keys() and all(
        vars(model)[name] is value for name, value in before.items()
    )


ONES = np.ones(45)
BAD_CALLS = {
    "lam must be.*-1": lambda model: ConformalLasso(-1).fit(X, y),
    "lam must be.*'CV'": lambda model: ConformalLasso("CV").fit(X, y),
    "rho must be.*nan": lambda model: ConformalLasso(1, np.nan).fit(X, y),
    "standardize must be": lambda model: ConformalLasso(standardize="no").fit(X, y),
    "cv must be at least 2": lambda model: ConformalLasso(cv=1).fit(X, y),
    "n_jobs must be": lambda model: ConformalLasso(n_jobs=0).fit(X, y),
    "groups has 2": lambda model: ConformalLasso().fit(X, y, [0, 1]),
    "y has 44 values, but there are 45": lambda model: model.fit(X, y[1:]),
    "y holds a missing value.*row 44": lambda model: model.fit(X, np.r_[y[1:], np.nan]),
    "y holds infinity": lambda model: model.p_value(X[:1], [np.inf]),
    "y holds text": lambda model: model.fit(X, ["a"] * 45),
    "one number per row": lambda model: model.fit(X, X),
    "X has 3 features.*expecting 4": lambda model: model.predict_interval(X[:, :3]),
    "Did you mean 0.9": lambda model: model.predict_interval(X, confidence=90),
    "strictly between.*got 1.0": lambda model: model.predict(X, True, [0.5, 1.0]),
    "at least one level": lambda model: model.predict_set(X, []),
    "y_range must be.*2, 1": lambda model: model.predict_set(X, y_range=(2, 1)),
    "y_range must be.*nan": lambda model: model.path(X[0], (np.nan, 1)),
    "one test row": lambda model: model.path(X),
    "side must be": lambda model: model.predict_set(X, side="left"),
    "scale must be positive.*new row 0": lambda model: model.predict_set(X, scale=(ONES, 0 * ONES)),
    "weights must be non-negative.*training row 0": lambda model: model.p_value(X, y, weights=(-ONES, ONES)),
    "weights must be positive for at least one": lambda model: model.predict_set(X, weights=(0 * ONES, ONES)),
    r"scale \(training rows\) has 44": lambda model: model.predict_set(X, scale=(ONES[1:], ONES)),
    r"weights \(training rows\) holds a missing": lambda model: model.predict_set(
        X, weights=lambda X: X[:, 0] * np.nan
    ),
    "function of X, or a pair": lambda model: model.predict_set(X, scale=ONES),
    "y_values must have shape": lambda model: model.predict_cdf(X, np.ones((2, 3))),
    "out of range": lambda model: model.forget([45]),
    "same row twice": lambda model: model.forget([44, -1]),
    "must be integers": lambda model: model.forget([0.5]),
    "every row": lambda model: model.forget(slice(None)),
}


@pytest.mark.parametrize("message", BAD_CALLS)
def test_bad_arguments(message):
    model = ConformalLasso(1.0).fit(X, y)
    before = model._model
    with pytest.raises(ValueError, match=message):
        BAD_CALLS[message](model)
    assert model._model is before


def test_unfitted():
    for call in (lambda m: m.predict_set(X), lambda m: m.forget([0]), lambda m: m.path(X[0])):
        with pytest.raises(NotFittedError):
            call(ConformalLasso())


@pytest.mark.parametrize(
    "frame", [FRAME, pd.DataFrame(X), pl.DataFrame(X, NAMES)], ids=["names", "numbers", "polars"]
)
def test_reordered_columns_are_caught(frame):
    model, swapped = ConformalLasso(1.0).fit(frame, y), frame[list(frame.columns)[::-1]]
    for call in (model.predict_set, lambda X: model.partial_fit(X, y), lambda X: model.path(X[:1])):
        with pytest.raises(ValueError, match="order"):
            call(swapped)


@pytest.mark.parametrize("form", [np.copy, sparse.csr_array, pd.DataFrame])
def test_the_model_and_the_caller_do_not_share_arrays(form):
    given, response, more = form(X[:40].copy()), y[:40].copy(), X[40:].copy()
    model = ConformalLasso(1.0).fit(given, response).partial_fit(more, y[40:])
    with pytest.warns(ConformalWarning, match="same value"):
        before = model.predict_interval(X, scale=lambda rows: 1 + (rows * 0).sum(axis=1))
    assert (given != X[:40]).sum().sum() == 0 and (response == y[:40]).all()
    given *= 0
    response[:], more[:], model.coef_[:] = 0, 0, 0
    assert np.array_equal(model.predict_interval(X), before)
    assert np.allclose(
        model.forget([0]).coef_, ConformalLasso(1.0).fit(X[1:], y[1:]).coef_, rtol=1e-9, atol=1e-9
    )


def test_no_new_rows():
    model = ConformalLasso(1.0).fit(X, y)
    assert model.predict_interval(X[:0]).shape == (0, 2) and model.p_value(X[:0], []).shape == (0,)
