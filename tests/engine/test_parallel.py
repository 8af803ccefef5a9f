"""Threads, clusters, progress bars and Ctrl-C."""

import multiprocessing
import signal
import threading
from concurrent.futures import ThreadPoolExecutor

import joblib
import numpy as np
import pytest

from conflasso import ConformalLasso
from conflasso._engine.runtime.workers import Workers
from conflasso._engine.sets.stretches import read_stretches
from conflasso._engine.solve.faults import Fault
from conflasso._engine.solve.solver import solve_from_guess
from conflasso._engine.walk import driver
from conflasso._studies.store import repeat
from conflasso._studies.tuning import tuning_repetition
from conflasso._studies.workloads import gaussian


@pytest.mark.parametrize("n, p, m", [(60, 150, 50), (100, 900, 60), (3000, 8, 300)])
def test_results_do_not_depend_on_the_workers(n, p, m):
    X, y, X_new, y_new, _ = gaussian(n, p, 3, 1.0, m, 0.0)

    def answers(n_jobs, progress=False):
        model = ConformalLasso(n_jobs=n_jobs).fit(X, y)
        return np.r_[
            model.lam_, model.predict_interval(X_new, progress=progress).ravel(), model.p_value(X_new, y_new)
        ]

    expected = answers(None)
    assert all(np.array_equal(answers(*each), expected) for each in [(2,), (-1,), (7, True)])
    shared = ConformalLasso().fit(X, y)
    with ThreadPoolExecutor(4) as pool:
        for intervals in pool.map(shared.predict_interval, [X_new] * 8):
            assert np.array_equal(intervals.ravel(), expected[1 : 2 * m + 1])


@pytest.mark.filterwarnings("error::UserWarning")
def test_threads_are_used_where_processes_could_not_be(monkeypatch):
    monkeypatch.setattr(multiprocessing.current_process(), "_config", {"daemon": True})
    assert Workers(3, 1e9, True).count == 3 and Workers(None, 1e9, True).count == 1
    with joblib.parallel_config(n_jobs=4):
        assert Workers(None, 1e9, True).count == 4


def test_progress_bar_on_request(capsys):
    X, y, X_new, _, _ = gaussian(40, 4, 3, 1.0, 70, 0.0)
    model = ConformalLasso(1.0).fit(X, y)
    model.predict_set(X_new)
    assert "70/70" not in capsys.readouterr().err
    model.predict_set(X_new, progress=True)
    assert "70/70" in capsys.readouterr().err


@pytest.mark.long
def test_dask_cluster(tmp_path):
    from distributed import Client, LocalCluster, get_task_stream  # only make long-test installs it

    X, y, X_new, _, _ = gaussian(60, 150, 3, 1.0, 20, 0.0)
    model = ConformalLasso(8.0).fit(X, y)
    expected = model.predict_interval(X_new)
    options = {
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
        "local_directory": tmp_path,
    }
    with (
        LocalCluster(n_workers=2, **options) as cluster,
        Client(cluster),
        joblib.parallel_config(backend="dask"),
    ):
        with get_task_stream() as rows:
            assert np.array_equal(model.predict_interval(X_new), expected)
        with get_task_stream() as repetitions:
            table = repeat("test", tuning_repetition, [(29, 5, 0), (29, 5, 1)], tmp_path)
    assert any("in_place" in str(task["key"]) for task in rows.data)
    assert any("tuning_repetition" in str(task["key"]) for task in repetitions.data)
    assert table.to_dict("records") == tuning_repetition(29, 5, 0) + tuning_repetition(29, 5, 1)


def test_experiments_resume(tmp_path):
    calls = []

    def repetition(seed):
        calls.append(seed)
        return [{"seed": seed}]

    with joblib.parallel_config(backend="sequential"):
        repeat("test", repetition, [(0,), (1,)], tmp_path)
        assert list(repeat("test", repetition, [(0,), (1,), (2,)], tmp_path).seed) == calls == [0, 1, 2]


def test_each_worker_is_sent_the_model_once(monkeypatch):
    X, y, X_new, _, _ = gaussian(60, 150, 3, 1.0, 400, 0.0)
    model, sent, delayed = ConformalLasso(8.0).fit(X, y), [], joblib.delayed
    monkeypatch.setattr(joblib, "delayed", lambda task: sent.append(task) or delayed(task))
    expected = model.predict_interval(X_new)
    with joblib.parallel_config(backend="loky", n_jobs=2):
        assert np.array_equal(model.predict_interval(X_new, progress=True), expected)
    assert len(sent) == 2


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_forked_process_does_not_wait_on_its_parents_threads():
    X, y, X_new, _, _ = gaussian(60, 150, 3, 1.0, 50, 0.0)
    model = ConformalLasso(8.0, n_jobs=2).fit(X, y)
    expected = model.predict_interval(X_new)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert np.array_equal(pool.apply_async(model.predict_interval, [X_new]).get(60), expected)


@pytest.mark.parametrize("stage", ["fit", "predict"])
def test_ctrl_c_halts_the_compiled_code(stage, monkeypatch):
    """The signal arrives during many seconds of work, and the kernel must come back unfinished."""
    X, y, X_new, _, _ = gaussian(1200, 3000, 50, 1.0, 50, 0.0)
    ConformalLasso(100.0).fit(X, y).predict_set(X_new[:1])
    model, faults, returned = ConformalLasso(100.0).fit(X, y), [], threading.Event()
    entry = solve_from_guess if stage == "fit" else read_stretches.carefully
    monkeypatch.setattr(driver, "FEWEST_ROWS", 100)
    compiled, before = entry.machine_code, model._fit

    def interrupted(*arguments):
        threading.Timer(0.05, signal.pthread_kill, (threading.main_thread().ident, signal.SIGINT)).start()
        result, fault = compiled(*arguments)
        faults.append(np.ravel(fault)[-1])
        returned.set()
        return result, fault

    monkeypatch.setattr(entry, "machine_code", interrupted)
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    with pytest.raises(KeyboardInterrupt):
        if stage == "fit":
            model.set_params(lam=0.01, rho=1.0).fit(X, y)
        else:
            model.predict_set(X_new, y_range=(-np.inf, np.inf))
    signal.signal(signal.SIGINT, handler)
    assert returned.wait(60) and faults == [Fault.HALTED] and model._fit is before
