"""Time the engine with each shortcut turned off in turn, for `make bench`."""

from contextlib import nullcontext
from functools import partial
from unittest.mock import patch

import pandas as pd

from conflasso._engine.problem import table
from conflasso._engine.runtime import products
from conflasso._engine.sets import intervals
from conflasso._engine.walk import driver
from conflasso._studies.contenders import timed
from conflasso._studies.store import store
from conflasso._studies.timing import in_turns
from conflasso._studies.workloads import WORKLOADS, gaussian

WITHOUT = {
    "nothing": nullcontext(),
    "the tableau": patch.object(driver, "FEWEST_ROWS", 10**9),
    "our own products": patch.object(products, "LARGE_PRODUCT", 0),
    "the band": patch.object(intervals, "band_views", lambda *given: []),
    "the summary and the band": patch.object(table, "is_tall", lambda *given: False),
}


def seconds(change, workload):
    with change:
        return timed("conflasso", workload)[0]


def main():
    records = []
    for name, shape in WORKLOADS.items():
        workload = gaussian(*shape[:4], min(shape[4], 1000), *shape[5:])
        changes = list(WITHOUT)[: None if name == "tall" else 3]
        times = in_turns({each: partial(seconds, WITHOUT[each], workload) for each in changes}, 11)
        records += [{"workload": name, "without": each, "seconds": times[each]} for each in changes]
    store("bench_shortcuts", result := pd.DataFrame(records))
    print(result.to_string(index=False))


if __name__ == "__main__":
    main()
