"""How many seeds make test runs."""

import pytest


def seeds(quick, total):
    """Seeds up to `total`, of which all but the first `quick` are left to make long-test."""
    return [*range(quick), *(pytest.param(seed, marks=pytest.mark.long) for seed in range(quick, total))]
