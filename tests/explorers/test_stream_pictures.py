"""What the plot and the explorer of a stream draw."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import conflasso
from conflasso import ConformalLasso, ConformalStream
from conflasso._explorers.drift import change_point_rows
from conflasso.plots import plot_stream

X, y = (each[90:160] for each in change_point_rows())  # the change comes at row 40


def started(**settings):
    return ConformalStream(ConformalLasso(1.0), **settings).fit(X[:30], y[:30])


def test_the_plot_shows_bands_misses_and_rolling_coverage():
    sets = started().run(X[30:], y[30:])
    top, bottom = plot_stream(sets, y[30:], 10, Figure().subplots(2))
    covered = sets.contains(y[30:])
    assert 0 < covered.sum() < len(covered)
    np.testing.assert_array_equal(top.lines[-1].get_xdata(), np.flatnonzero(~covered))
    np.testing.assert_allclose(bottom.lines[-1].get_ydata(), pd.Series(covered).rolling(10).mean())
    boxes = [path.vertices[:2, 1] for path in top.collections[0].get_paths()]
    intervals = np.vstack([found.intervals for found in sets])
    np.testing.assert_allclose(boxes, np.clip(intervals, *top.get_ylim()))


def test_a_pending_response_is_neither_a_hit_nor_a_miss():
    stream = started(step=0.3)
    assert np.isinf(stream.run(X[30:], y[30:], delay=3).lengths).any()
    top, bottom = plot_stream(stream, axes=Figure().subplots(2))
    assert sum(len(line.get_xdata()) for line in top.lines) == 37
    assert bottom.lines[-1].get_ydata()[-1] == pytest.approx(stream.coverage_)


def test_bad_input_is_named():
    stream = started()
    with pytest.raises(ValueError, match="no sets"):
        plot_stream(stream)
    with pytest.raises(ValueError, match="Pass the responses"):
        plot_stream(stream.predict_set(X[30:31]))
    with pytest.raises(ValueError, match="window"):
        plot_stream(stream, window=0)
    with pytest.raises(ValueError, match="both X and y"):
        conflasso.explore_stream(X=X)
    with pytest.raises(ValueError, match="leaves none"):
        conflasso.explore_stream(X=X, y=y, start=70)


@pytest.mark.parametrize("name, value", [("decay", 1.0), ("step", 0.05)])
def test_each_slider_draws_the_run_that_it_names(name, value):
    explorer = conflasso.explore_stream(ConformalLasso(1.0), pd.DataFrame(X), pd.Series(y), start=30)
    picture = explorer.image.value
    explorer.controls[name].value = value
    sets = started(**{"decay": 0.97, "step": 0.005, name: value}).run(X[30:], y[30:])
    assert explorer.image.value != picture
    assert f"median length {np.median(sets.lengths):.3g}" in explorer.caption.get_text()
    missed = 30 + np.flatnonzero(~sets.contains(y[30:]))
    np.testing.assert_array_equal(explorer.drawn["missed"].get_xdata(), missed)
