"""The compiled search for turns, against a full sort and against refits."""

from dataclasses import replace

import numba
import numpy as np
import pytest
from oracle import assert_matches_refits
from problems import smooth_problem, tied_problem

from conflasso._engine.runtime.vectors import copy
from conflasso._engine.sets.crossings import find_turns, new_crossings


def turns_of(steps, changes, thresholds, counted, most_weight):
    crossings = new_crossings(len(steps) // 2)
    copy(steps, crossings.steps)
    copy(changes, crossings.changes)
    turns = find_turns(crossings, thresholds, counted, most_weight)
    return crossings.turn_steps[:turns], crossings.turn_counts[:turns]


def verdicts(search, steps, changes, thresholds, counted):
    """Each step at which a verdict changes, with the verdicts just after it."""
    steps, counts = search(steps, changes, thresholds, counted, np.abs(changes).max())
    # Crossings at one step, in one direction, may be taken together or one by one.
    found = {}
    for step, before, after in zip(steps, np.r_[counted, counts], counts):
        found[step, after > before] = tuple(after > thresholds)
    return found


def test_the_search_finds_what_a_sort_does():
    compiled, rng, turns = numba.njit(turns_of), np.random.default_rng(0), 0
    for _ in range(2000):
        n = rng.integers(1, 150)
        steps = np.round(rng.exponential(size=2 * n) ** rng.choice([1, 6]), rng.choice([0, 1, 9]))
        returns = rng.choice([0.0, 0.05, 0.4])
        changes = rng.choice([-1.0, 0.0, 1.0], 2 * n, p=[0.5, 0.5 - returns, returns])
        changes *= rng.choice([0.5, 1.0, 3.0], 2 * n) if rng.random() < 0.5 else 1.0
        steps[changes == 0] = rng.choice([-np.inf, -1.0, np.inf])
        case = steps, changes, rng.integers(0, n + 1, rng.integers(1, 4)) + 1e-9, float(n)
        expected = verdicts(turns_of, *case)
        assert verdicts(compiled, *case) == expected
        turns += len(expected)
    assert turns > 2000


@pytest.mark.parametrize("seed", range(16))
def test_many_crossings_on_one_piece(seed, every_mode):
    problem = tied_problem(seed, seed % 4 == 1, 150, 4) if seed % 2 else smooth_problem(seed, 150, 3)
    assert_matches_refits(replace(problem, confidence=[0.3, 0.9][seed // 2 % 2]))
