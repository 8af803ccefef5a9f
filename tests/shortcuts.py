"""Time the engine with each shortcut turned off in turn, for `make bench`."""

from contextlib import nullcontext
from functools import partial
from unittest.mock import MagicMock, patch

import pandas as pd

from conflasso._engine import driver, fit, parallel, table
from conflasso._studies.contenders import timed
from conflasso._studies.store import store
from conflasso._studies.timing import in_turns
from conflasso._studies.workloads import WORKLOADS, gaussian


def no_band(fitted, view, query):
    yield driver.full_view(fitted, view), query.targets


def tiny_guess(table, lam, rho, guess, halt, solve=fit.solve_table):
    return solve(table, lam, rho, guess + 1e-100 * (lam == 0), halt)


WITHOUT = {
    "nothing": nullcontext(),
    "the tableau": patch.object(driver, "FEWEST_ROWS", 10**9),
    "coordinate descent": patch.object(fit, "solve_table", tiny_guess),
    "products side by side": patch.object(parallel, "IDLE_THREADS", MagicMock(__getitem__=lambda *_: 1)),
    "the band": patch.object(driver, "set_views", no_band),
    "the summary and the band": patch.object(table, "is_tall", lambda X: False),
}


def seconds(change, workload):
    with change:
        return timed("conflasso", workload)[0]


def main():
    records = []
    for name, shape in WORKLOADS.items():
        workload = gaussian(*shape[:4], min(shape[4], 1000), *shape[5:])
        changes = list(WITHOUT)[: None if name == "tall" else 4]
        times = in_turns({each: partial(seconds, WITHOUT[each], workload) for each in changes}, 11)
        records += [{"workload": name, "without": each, "seconds": times[each]} for each in changes]
    store("bench_shortcuts", result := pd.DataFrame(records))
    print(result.to_string(index=False))


if __name__ == "__main__":
    main()
