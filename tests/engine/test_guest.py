"""The engine leaves the rest of its process as it found it, and survives forks and shutdown."""

import gc
import multiprocessing
import os
import subprocess
import sys
import textwrap
import threading
import warnings

import numpy as np
import pytest
from threadpoolctl import threadpool_info

from conflasso import ConformalLasso
from conflasso._studies.workloads import gaussian

SETUP = """
import atexit, threading
from conflasso import ConformalLasso
from conflasso._studies.workloads import gaussian
X, y, new, y_new, _ = gaussian(200, 50, 3, 1.0, 100, 0.0)
"""


def output_of(code, **environment):
    command = [sys.executable, "-c", SETUP + textwrap.dedent(code)]
    done = subprocess.run(command, env=os.environ | environment, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0 and not done.stderr, done.stderr
    return done.stdout.split()


def test_calls_work_after_the_main_thread_has_ended():
    code = """
    def work():
        threading.main_thread().join()
        print(len(ConformalLasso(n_jobs=2).fit(X, y).predict_interval(new)))
    atexit.register(lambda: print(len(ConformalLasso(10.0, n_jobs=2).fit(X, y).p_value(new, y_new))))
    threading.Thread(target=work).start()
    """
    assert output_of(code) == ["100", "100"]


def test_calls_work_where_no_thread_can_start(monkeypatch):
    X, y, new, _, _ = gaussian(200, 50, 3, 1.0, 100, 0.0)
    model = ConformalLasso(10.0, n_jobs=2).fit(X, y)
    expected = model.predict_interval(new)

    def refuse(thread):
        raise RuntimeError("can't create new thread at interpreter shutdown")

    monkeypatch.setattr(threading.Thread, "start", refuse)
    assert np.array_equal(model.predict_interval(new), expected)


def test_everything_runs_with_the_jit_disabled():
    code = """
    from conflasso._engine.runtime import compiling
    compiling.BIG_WORK = 0
    for lam in (1.0, "gcv"):
        print(ConformalLasso(lam).fit(X[:30, :3], y[:30]).predict_interval(new[:8, :3])[0, 0])
    """
    X, y, new, _, _ = gaussian(200, 50, 3, 1.0, 100, 0.0)
    models = [ConformalLasso(lam).fit(X[:30, :3], y[:30]) for lam in (1.0, "gcv")]
    expected = [model.predict_interval(new[:8, :3])[0, 0] for model in models]
    np.testing.assert_allclose(np.array(output_of(code, NUMBA_DISABLE_JIT="1"), float), expected, 0, 1e-9)


def process_state():
    return [each["num_threads"] for each in threadpool_info()], gc.isenabled(), np.geterr()


@pytest.mark.parametrize("n, p", [(200, 300), (5000, 20)])
def test_other_threads_see_no_change_during_or_after_a_call(n, p):
    X, y, new, _, _ = gaussian(n, p, 3, 1.0, 50, 0.0)
    before = process_state()
    filters = list(warnings.filters)
    caller = threading.Thread(target=lambda: ConformalLasso(n_jobs=2).fit(X, y).predict_interval(new))
    caller.start()
    while caller.is_alive():
        assert process_state() == before
    for thread in threading.enumerate():
        if thread.name == "conflasso":
            thread.join(5)
            assert not thread.is_alive()
    assert process_state() == before and warnings.filters == filters


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize("n, p, lam", [(300, 250, 10.0), (4000, 60, 60.0), (60, 30, "gcv")])
def test_a_fork_while_another_thread_works_harms_neither(n, p, lam):
    X, y, new, _, _ = gaussian(n, p, 3, 1.0, 8, 0.0)

    def job():
        return ConformalLasso(lam, n_jobs=2).fit(X, y).predict_interval(new)

    def serve():
        while not stop.is_set():
            answers.append(job())

    def in_child():
        os._exit(0 if np.allclose(job(), answers[0], 0, 1e-9) else 1)

    answers = [job()]
    stop = threading.Event()
    server = threading.Thread(target=serve, daemon=True)
    server.start()
    try:
        for _ in range(6):
            child = multiprocessing.get_context("fork").Process(target=in_child, daemon=True)
            child.start()
            child.join(60)
            assert child.exitcode == 0
    finally:
        stop.set()
    server.join(60)
    assert not server.is_alive() and np.allclose(answers, answers[0], 0, 1e-9)
