"""Properties that every set must have, on problems that are rich in ties."""

from dataclasses import replace
from math import ceil

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from oracle import Problem, assert_early_stop_is_exact, assert_matches_refits, assert_same_set
from problems import smooth_problem, tied_problem

seeds = st.integers(0, 2**32 - 1)
quick = settings(max_examples=150, derandomize=True, deadline=None, database=None)


@st.composite
def tiny_tables(draw):
    """Small integers that hypothesis picks one by one, so that it can shrink them."""
    n, p = draw(st.integers(1, 9)), draw(st.integers(1, 6))
    table = draw(arrays(np.int8, (n + 1, p + 1), elements=st.integers(-1, 2), fill=st.nothing())).astype(
        float
    )
    lam, rho, confidence = (draw(st.sampled_from(each)) for each in ([0, 0.5, 1, 2], [0, 0, 1], [0.5, 0.75]))
    return Problem(
        table[:-1, 1:], table[:-1, 0], table[-1, 1:], lam, rho, draw(st.booleans()), False, confidence
    )


plain = tiny_tables() | seeds.map(tied_problem)
ranked = plain | seeds.map(lambda seed: tied_problem(seed, ranked=True))


@quick
@given(ranked)
def test_agrees_with_refits(problem):
    assert_matches_refits(problem, grid=np.arange(-3, 3.5, 0.5))


@quick
@given(ranked)
def test_early_stop_equals_the_full_walk(problem):
    assert_early_stop_is_exact(problem, problem.fit(), problem.predict_set())


def rows_in_their_own_set(problem):
    X, y = np.vstack([problem.X, problem.x]), np.r_[problem.y, problem.y[0] + 1]
    each = (replace(problem, X=np.delete(X, i, 0), y=np.delete(y, i), x=X[i]) for i in range(len(y)))
    return sum(y[i] in other.predict_set() for i, other in enumerate(each)), ceil(
        len(y) * problem.confidence - 1e-9
    )


@quick
@given(plain)
def test_leave_one_out_count(problem):
    covered, least = rows_in_their_own_set(problem)
    assert covered >= least


@settings(quick, max_examples=30)
@given(seeds, st.sampled_from([4, 30]), st.sampled_from([False, True, "range"]))
def test_leave_one_out_count_is_exact_without_ties(seed, p, standardize):
    covered, least = rows_in_their_own_set(smooth_problem(seed, 14, p, standardize=standardize))
    assert covered == least


@quick
@given(plain, seeds)
def test_order_of_rows_and_columns(problem, seed):
    rng = np.random.default_rng(seed)
    rows, columns = rng.permutation(len(problem.y)), rng.permutation(len(problem.x))
    shuffled = replace(problem, X=problem.X[rows][:, columns], y=problem.y[rows], x=problem.x[columns])
    assert_same_set(shuffled.predict_set(), problem.predict_set())


@quick
@given(plain, st.sampled_from([-3.0, 0.1, 1e-150, 1e150]), st.sampled_from([0.0, 7.0, -1000.0]))
def test_shifting_and_scaling_y(problem, factor, shift):
    shift *= problem.fit_intercept
    moved = replace(problem, y=factor * (problem.y + shift), lam=abs(factor) * problem.lam).predict_set()
    assert_same_set(
        np.sort(moved.intervals / factor - shift, axis=None).reshape(-1, 2), problem.predict_set()
    )


@quick
@given(plain, st.sampled_from([1e-120, 3.0, 1e120]), st.sampled_from([0.0, 2.0**20]))
def test_shifting_and_scaling_X(problem, factor, shift):
    shift *= (
        problem.fit_intercept
        and factor == 3.0
        and not (problem.X * 8 % 1).any()
        and not (problem.x * 8 % 1).any()
    )
    X = factor * problem.X + shift
    x = factor * problem.x + shift
    change = 1.0 if problem.standardize else factor
    if problem.fit_intercept or not problem.standardize:  # otherwise a constant column keeps its units
        moved = replace(problem, X=X, x=x, lam=change * problem.lam, rho=change**2 * problem.rho)
        assert_same_set(moved.predict_set(), problem.predict_set())


@quick
@given(ranked, st.sampled_from([None, (-np.inf, np.inf), (-1.0, 2.0)]))
def test_levels_nest_and_share_a_walk(problem, y_range):
    levels, model = [0.75, 0.3, 0.9, 0.5], problem.fit()
    together = [sets[0] for sets in model.predict_set([problem.x], levels, y_range, **problem.options())]
    for level, found in zip(levels, together):
        assert_same_set(found, replace(problem, confidence=level).predict_set(y_range, model))
    together.sort(key=lambda found: found.confidence)
    for inner, outer in zip(together, together[1:]):
        assert all(any(a <= low and high <= b for a, b in outer.intervals) for low, high in inner.intervals)


@quick
@given(ranked, st.integers(-4, 4), st.integers(0, 5))
def test_a_range_cuts_the_whole_set(problem, low, width):
    whole = problem.predict_set().intervals
    expected = np.clip(whole[(whole[:, 1] >= low) & (whole[:, 0] <= low + width)], low, low + width)
    assert_same_set(problem.predict_set((low, low + width)), expected)


@quick
@given(plain)
def test_unit_scales_and_weights_change_nothing(problem):
    ones = np.ones(len(problem.y) + 1)
    assert replace(problem, scale=ones, weights=ones).predict_set() == problem.predict_set()
    assert_same_set(
        replace(problem, scale=ones * 0.3, weights=ones * 0.1).predict_set(), problem.predict_set()
    )
