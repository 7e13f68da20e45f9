"""`film`, against the exclusion rule written out on cells."""

import _thread
import random
import threading

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure

from aepkit import Model, film


def step(cells, i, lmax):
    """The cells after the particle in cell i, if any, has tried to step."""
    cells, size = list(cells), len(cells)
    if not cells[i] or cells[(i + 1) % size]:
        return cells
    cluster = 0
    while cells[(i + 2 + cluster) % size]:
        cluster += 1
    cells[i], cells[(i + 1) % size] = 0, 1
    if 1 <= cluster <= lmax:
        cells[(i + 1 + cluster) % size], cells[(i + 2 + cluster) % size] = 0, 1
    return cells


def plain_loop(cells, lmax, time, rng):
    """The cells after `time`, when each has a clock of rate 1."""
    while (time := time - rng.expovariate(len(cells))) > 0:
        cells = step(cells, rng.randrange(len(cells)), lmax)
    return cells


def model_of(cells, lmax):
    return Model.from_exclusion(len(cells), sum(cells), lmax)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(
    st.lists(st.integers(0, 1), min_size=2, max_size=10).filter(lambda cells: cells.count(0) >= 2),
    st.integers(0, 4),
)
def test_close_frames_differ_by_single_moves_of_the_exclusion_rule(start, lmax):
    ring = film(model_of(start, lmax), time=6, seed=1, frames=3000, start=start)
    assert ring.cells[0].tolist() == start
    for k in np.flatnonzero(np.diff(ring.holes, axis=0).any(axis=1)):
        before, after = ring.cells[k].tolist(), ring.cells[k + 1].tolist()
        once = [step(before, i, lmax) for i in range(len(start))]
        # Two moves fall between the same frames now and then, and three almost never.
        assert after in once or any(
            after == step(cells, i, lmax) for cells in once for i in range(len(start))
        )


@pytest.mark.parametrize(
    ("start", "lmax"),
    [
        ([1, 1, 0, 1, 0, 1, 1, 1, 0, 0, 1, 0], 2),
        ([1, 1, 1, 0, 1, 1, 0], 3),  # with two holes, a push comes back to the pusher's cluster
        ([0, 1, 1, 0, 1, 0, 1], 9),
    ],
)
def test_patterns_travel_round_the_ring_as_in_a_plain_loop(start, lmax):
    repeats, lag, rng = 3000, 2.5, random.Random(1)
    ring = film(model_of(start, lmax), repeats * lag, seed=1, frames=repeats + 1, start=start)
    before, ours = ring.cells[:-1], ring.cells[1:]
    plain = np.array([plain_loop(cells, lmax, lag, rng) for cells in before.tolist()])
    for shift in range(len(start)):
        # Both go on from the same frame, so the gaps have mean zero and are uncorrelated.
        gaps = np.sum(np.roll(before, shift, axis=1) * (ours - plain), axis=1)
        assert abs(gaps.mean()) < 4 * gaps.std() / np.sqrt(repeats)


def test_the_distance_travelled_has_the_exact_mean_and_variance():
    J, variance = 0.9608914, 13.632558  # from the master equation
    stretches, length = 4000, 500
    ring = film(Model(4, 6, 2), stretches * length, seed=1, frames=stretches + 1)
    distances = -np.diff(ring.holes.sum(axis=1))
    assert abs(distances.mean() - 4 * J * length) < 4 * np.sqrt(variance * length / stretches)
    assert distances.var() / length == pytest.approx(variance, rel=4 * np.sqrt(2 / stretches))


def test_distant_frames_lose_no_lap():
    ring = film(Model(60, 240, 60), time=2e5, seed=1, frames=2)  # several calls of the kernel
    speeds = (ring.holes[0] - ring.holes[1]) / 2e5
    assert speeds == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize("start", ["condensed", "uniform", [0, 9, 0, 2, 1]])
def test_the_pictures_show_the_same_ring(start):
    model = Model(5, 12, 3)
    ring = film(model, 40, seed=1, frames=21, start=start)
    assert ring.t.tolist() == list(range(0, 41, 2))
    assert np.array_equal(ring.n[0], model.configuration(start))
    assert ring.holes[0, 0] == 0
    for n, cells, holes in zip(ring.n, ring.cells, ring.holes, strict=True):
        from_hole_0 = "".join(map(str, np.roll(cells, -holes[0])))
        assert [len(cluster) for cluster in from_hole_0.split("0")[1:]] == n.tolist()


def test_a_drawn_seed_gives_the_film_again():
    model = Model(20, 50, 10**30)
    first = film(model, 50)
    assert np.array_equal(film(model, 50, first.seed).cells, first.cells)
    assert not np.array_equal(film(model, 50, first.seed + 1).cells, first.cells)


@pytest.mark.parametrize(("what", "label"), [("cells", "cell"), ("n", "site")])
def test_plot_draws_either_picture(what, label):
    ring = film(Model(5, 12, 3), 10, seed=1, frames=11)
    ax = ring.plot(Figure().subplots(), what, cmap="Greys")
    assert np.array_equal(ax.images[0].get_array(), getattr(ring, what))
    assert (ax.get_xlabel(), ax.get_ylim()) == (label, (-0.5, 10.5))
    with pytest.raises(ValueError, match="Did you mean 'cells'"):
        ring.plot(ax, "cell")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"model": (5, 12, 3)}, "must be an aepkit.Model"),
        ({"model": Model(1e9, 1, 1)}, "L must be at most"),
        ({"model": Model(10, 1e9, 1)}, "GiB"),
        ({"time": 0}, "time must be above 0"),
        ({"time": "10"}, "time must be a number"),
        ({"time": np.nan}, "time must be finite"),
        ({"time": 1e30}, "years"),
        ({"frames": 1}, "frames must be at least 2"),
        ({"frames": 2.5}, "frames must be a whole number"),
        ({"frames": 1e12}, "GiB.*frames"),
        ({"seed": -1}, "seed must be at least 0"),
        ({"start": "even"}, "start must be"),
        ({"start": [1, 2]}, "start has 2 sites"),
    ],
)
def test_bad_input_is_refused(arguments, message):
    with pytest.raises((TypeError, ValueError), match=message):
        film(**{"model": Model(5, 12, 3), "time": 10, **arguments})


def test_ctrl_c_is_heard_between_two_frames():
    film(Model(100, 200, 10), 1)  # compile
    timer = threading.Timer(0.1, _thread.interrupt_main)
    with pytest.raises(KeyboardInterrupt):
        timer.start()
        film(Model(100, 200, 10), 1e12, frames=2)  # so long that only an interrupt can end it
