"""The tableau's answers, and the rows that it must hand to the careful walker."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from oracle import Problem, assert_matches_refits, assert_same_set
from problems import smooth_problem, tied_problem, with_options

from conflasso._engine.walk import driver, readers, tableau


@pytest.fixture
def handed_over(monkeypatch):
    """For each row that tries the tableau, whether it was handed over."""
    seen, walk = [], readers.answer_by_tableau

    def spy(*given):
        answer = walk(*given)
        seen.extend(answer.faults != 0)
        return answer

    monkeypatch.setattr(readers, "answer_by_tableau", spy)
    monkeypatch.setattr(driver, "FEWEST_ROWS", 1)
    return seen


def assert_ends_match_refits(problem):
    found = problem.predict_set(None)
    for candidate in np.r_[found.intervals.ravel() - 1e-8, found.intervals.ravel() + 1e-8]:
        assert np.isinf(candidate) or (candidate in found) == problem.accepts(
            problem.p_value(candidate, 1e-13)
        )
    return found


@pytest.mark.parametrize("seed", range(12))
def test_ordinary_rows_stay_in_the_tableau(seed, handed_over):
    problem = smooth_problem(seed, 60, [8, 100][seed % 2], rho=seed // 2 % 2, standardize=seed % 4 == 1)
    assert_ends_match_refits(replace(problem, x=problem.x / np.abs(problem.x).max(), positive=seed > 8))
    assert handed_over == [False]


@pytest.mark.parametrize("seed", [*range(61), 3907, 4602, 4965, 5504, 32623, 65158, 66234, 83503, 86615])
def test_ties_in_every_mode(seed, every_mode):
    problem = tied_problem(seed, ranked=seed % 2)
    assert_matches_refits(with_options(problem, seed) if seed % 3 == 0 else problem)


def test_a_plain_tie_stays_in_the_tableau(handed_over):
    X, errors = (
        np.array(list(itertools.product([-1.0, 1.0], repeat=3)) * 2),
        np.array([1, -1, 2, -2, 3, -3, 1, -1]),
    )
    assert_ends_match_refits(
        Problem(X, X.sum(axis=1) / 4 + np.r_[errors, -errors], np.ones(3), 6.0, 0.0, False)
    )
    assert handed_over == [False]


@pytest.mark.parametrize("lam", [2.0, "gcv"])
def test_full_sets_of_indicators_stay_in_the_tableau(lam, handed_over):
    rng = np.random.default_rng(0)
    rows = np.hstack([np.eye(k)[rng.integers(k, size=81)] for k in (2, 2, 4, 6)] + [rng.normal(size=(81, 2))])
    y = rows[:-1] @ rng.normal(size=16) + rng.normal(size=80)
    assert_ends_match_refits(Problem(rows[:-1], y, rows[-1], lam))
    assert handed_over and not any(handed_over)


def test_a_small_pivot_is_handed_over(handed_over):
    """The last column copies the first in training, but not in the new row."""
    problem = smooth_problem(0, 40, 3)
    X, x = np.column_stack([problem.X, 0.99 * problem.X[:, 0]]), np.append(problem.x, problem.x[0] + 2)
    assert_ends_match_refits(replace(problem, X=X, x=x))
    assert handed_over == [True]


def test_a_column_that_was_not_carried_is_caught(handed_over, monkeypatch):
    monkeypatch.setattr(tableau, "choose_carried", lambda table, start, *rest: start.active)
    assert_ends_match_refits(smooth_problem(1, 40, 100))
    assert handed_over == [True]


def test_a_damaged_tableau_fails_the_kkt_check(handed_over, monkeypatch):
    def damaged(*given):
        built = tableau.build_tableau(*given)
        built.responses.values[:] *= 1 + 1e-7 * np.cos(np.arange(len(built.responses.values)))
        return built

    problem = smooth_problem(1, 60, 100)
    expected = problem.predict_set(None)
    monkeypatch.setattr(driver, "build_tableau", damaged)
    np.testing.assert_allclose(problem.predict_set(None).intervals, expected.intervals, 0, 1e-10)
    assert handed_over == [False, True]


@pytest.mark.parametrize("seed", range(10))
def test_a_partial_tableau_gives_the_careful_sets(seed, handed_over, monkeypatch):
    problem = smooth_problem(seed, 80, 1500, lam=30.0, rho=[0, 0, 3.0][seed % 3])
    rows = problem.X[:40, ::-1]
    if seed > 4:
        problem = with_options(problem, seed)
        problem.rho = 0.0 if problem.standardize else problem.rho  # together they rule out a tableau
        problem.standardize = bool(problem.standardize)
        problem.strata = None  # a small stratum would send the walks to the window's edge
        problem.sample_weight = None  # and so would unequal weights, for which every column is carried
    if problem.penalty_factor is not None:
        problem.penalty_factor[3:] = np.maximum(problem.penalty_factor[3:], 0.7)
    model = problem.fit()
    built = []
    monkeypatch.setattr(
        driver, "build_tableau", lambda *given: built.append(tableau.build_tableau(*given)) or built[-1]
    )
    found = model.predict_set(rows, 0.8, **problem.options(40))
    assert not built[0].complete and len(handed_over) == 40 and not all(handed_over)
    monkeypatch.setattr(driver, "FEWEST_ROWS", 100)
    for each, expected in zip(found, model.predict_set(rows, 0.8, **problem.options(40))):
        assert_same_set(each, expected)
