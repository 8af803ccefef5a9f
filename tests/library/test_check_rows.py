"""`check_rows` finds the bad rows of a batch, and the rest are served in silence."""

import numpy as np
import pandas as pd
import polars as pl
import pytest

from conflasso import (
    ConformalLasso,
    ConformalStream,
    ConformalWarning,
    additive_model,
    check_rows,
    table_model,
)

pytestmark = pytest.mark.filterwarnings("error::conflasso.ConformalWarning")

BAD = [3, 40, 500, 501, 2000, 4321, 7000, 9999, 11_000, 11_999]
SLIPS = ["89+", "1,5", "inf", "41000", "-9999"] * 2
KINDS = (["unreadable"] * 3 + ["far outside the range"] * 2) * 2


def people(seed, n):
    rng = np.random.default_rng(seed)
    X = pd.DataFrame({"age": rng.uniform(20, 60, n), "town": rng.choice(["Ayr", "Ely"], n)})
    return X, X.age.to_numpy() + rng.normal(size=n)


@pytest.mark.parametrize("library", [pd, pl])
@pytest.mark.parametrize(
    "model", [table_model(lam=1.0), additive_model(False, lam=1.0), ConformalStream(table_model(lam=1.0))]
)
def test_ten_bad_rows_in_twelve_thousand(model, library):
    model.fit(*people(0, 100))
    clean, _ = people(1, 12_000)
    ages = clean.age.map(repr).to_numpy(object, copy=True)
    ages[BAD] = SLIPS
    batch = library.DataFrame({"age": ages.tolist(), "town": clean.town.tolist()})
    findings = check_rows(model, batch)
    assert findings.rows.tolist() == BAD
    assert findings.to_frame().kind.tolist() == KINDS
    assert findings.to_frame().value.tolist()[:5] == ["89+", "1,5", "inf", 41000, -9999]

    kept = np.delete(np.arange(12_000), BAD)
    rest = batch.iloc[kept] if library is pd else batch[kept]
    assert not check_rows(model, rest)
    if not isinstance(model, ConformalStream):
        np.testing.assert_array_equal(model.predict(rest), model.predict(clean.iloc[kept]))


@pytest.mark.parametrize("form", [np.asarray, pd.DataFrame, pl.DataFrame])
def test_bad_rows_in_a_matrix(form):
    X = np.random.default_rng(0).normal(size=(12_100, 3))
    model = ConformalLasso(1.0).fit(form(X[:100]), X[:100].sum(axis=1))
    batch = X[100:]
    batch[BAD, 1] = [np.nan, np.inf, -np.inf, 1e6, -9999] * 2
    findings = check_rows(model, form(batch))
    assert findings.rows.tolist() == BAD
    assert findings.to_frame().kind.tolist() == KINDS
    assert findings.to_frame().row.tolist() == BAD
    assert np.isfinite(model.predict(form(np.delete(batch, BAD, axis=0)))).all()


@pytest.mark.parametrize(
    "index",
    [pd.Index(list("aabb")), pd.MultiIndex.from_product([["a", "b"], [1, 2]]), pd.Index([3, 2, 1, 0])],
)
def test_rows_are_positions_and_the_frame_has_their_labels(index):
    model = table_model(lam=1.0).fit(*people(0, 100))
    batch = pd.DataFrame({"age": [30, "old", 40, 50], "town": ["Ayr", "Rye", "Ely", None]}, index)
    findings = check_rows(model, batch)
    assert findings.rows.tolist() == [1, 3]
    assert findings.to_frame().to_numpy().tolist() == [
        [index[1], "age", "old", "unreadable"],
        [index[1], "town", "Rye", "unseen label"],
        [index[3], "town", None, "gap"],
    ]


def test_clean_rows_and_no_rows_have_no_findings():
    X, y = people(0, 100)
    model = table_model(lam=1.0).fit(X, y)
    for rows in (X, X[:0], X.iloc[0], X.to_dict("records")):
        findings = check_rows(model, rows)
        assert findings.rows.tolist() == []
        assert list(findings.to_frame()) == ["row", "column", "value", "kind"]


def test_a_table_that_does_not_fit_is_an_error():
    X, y = people(0, 100)
    with pytest.raises(ValueError, match="They have 'Age'"):
        check_rows(table_model(lam=1.0).fit(X, y), X.rename(columns={"age": "Age"}))
    with pytest.raises(TypeError, match="fitted conflasso model"):
        check_rows(X, X)


@pytest.mark.parametrize("make", [table_model, additive_model, lambda: ConformalLasso(1.0)])
def test_a_code_for_a_gap_is_found_in_a_wide_column(make):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"area": rng.uniform(1500, 16_000, 60), "balance": rng.uniform(-500, 9000, 60)})
    model = make().fit(frame, frame.area / 100 + rng.normal(size=60))
    new = frame[:20].assign(
        area=[-999.0, -99.0, 1400.0, -998.0, *frame.area[4:20] + 1], balance=frame.balance + 1
    )
    new.loc[5, "balance"] = -999.0
    assert check_rows(model, new).rows.tolist() == [0, 1]
    with pytest.warns(ConformalWarning, match="'area' is far outside.*-999.*code for a missing value"):
        model.predict_interval(new)


@pytest.mark.parametrize("make", [table_model, additive_model])
@pytest.mark.parametrize("name", ["strata", "scale", "confidence"])
def test_an_option_given_to_the_model_is_sent_to_the_call(make, name):
    with pytest.raises(TypeError, match=rf"{make.__name__}\(\) takes no {name}.*predict_interval"):
        make(**{name: "town"})
