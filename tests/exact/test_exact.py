"""The exact solvers, against closed forms and plain dense algebra."""

import _thread
import math
import threading
import time

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure
from pytest import approx

from aepkit import Model, exact
from aepkit.exact import _chain, _notice, _steady


@pytest.mark.parametrize(
    ("ring", "values"),
    [
        ((4, 4, 1), (114 / 137, 0.3987226277, 2.5948905109, 0.0729927007)),
        ((4, 6, 0), (2 / 3, 1 / 3, 3.5952380952, 0)),
        ((6, 9, 4), (1.1594512674, 0.3012578825, 4.4323846621, 0.6229117094)),
        ((4, 20, 5), (0.9891336457, 0.3113832495, 16.9277547290, 3.854819e-08)),
        ((3, 0, 1), (0, 1, 0, 1)),
    ],
)
def test_reference_values(ring, values):
    s = exact.steady_state(Model(*ring))
    assert (s.current, s.p_empty, s.mean_n_max, s.p_disordered) == approx(values, rel=1e-6)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        ("exact.steady_state(Model(2, 6, 3))", "not unique: it has 3"),
        ("exact.steady_state(Model(10**6, 10**6, 3))", "too many states"),
        ("exact.current_variance(Model(3, 1e90, 3))", "too many states"),
        ("exact.steady_state((4, 6, 2))", "must be an aepkit.Model"),
        ("exact.boundary_layer(7)", "too many states"),
        ("exact.boundary_layer(1e12)", "too many states"),
        ("exact.boundary_layer(2, cutoff=1e12)", "too many states"),
        ("exact.site4_log_p(1e6)", "at most 10000"),
        ("exact.site4_log_p(-1)", "at least 0"),
    ],
)
def test_refusals(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        eval(call)


@settings(derandomize=True, max_examples=20, deadline=None)
@given(st.integers(2, 6), st.integers(1, 7))
def test_the_current_variance_of_the_tasep_has_its_closed_form(L, N):
    M = L + N
    counted = M**2 * math.comb(2 * M - 2, 2 * N - 1) / (2 * (M - 1) * math.comb(M, N) ** 2)
    variance = exact.current_variance(Model(L, N, 0))
    assert variance.counted == approx(counted)
    assert variance.rate == approx(counted - L * N / (M - 1), abs=1e-12)
    assert variance.averaged == approx(variance.rate / L**2)


@pytest.mark.parametrize("ring", [(4, 6, 2), (3, 7, 3), (5, 3, 3)])
def test_the_current_variance_is_the_curvature_of_the_tilted_generator(ring):
    model = Model(*ring)
    states = [tuple(n) for n in exact.steady_state(model).states.tolist()]

    def leading_eigenvalue(hop_tilt, rate_tilt):
        tilted = np.zeros((len(states), len(states)))
        for k, n in enumerate(states):
            for _, after, distance in model.moves(n):
                tilted[k, states.index(after)] += math.exp(hop_tilt * distance)
                tilted[k, k] += rate_tilt * distance - 1
        return np.linalg.eigvals(tilted).real.max()

    h, variance = 1e-4, exact.current_variance(model)
    counted = (leading_eigenvalue(h, 0) + leading_eigenvalue(-h, 0)) / h**2
    rate = (leading_eigenvalue(0, h) + leading_eigenvalue(0, -h)) / h**2
    assert (variance.counted, variance.rate) == approx((counted, rate), rel=1e-5)


def test_only_a_slow_solve_says_that_it_is_working(monkeypatch, capsys):
    exact.steady_state(Model(3, 2, 1))
    assert capsys.readouterr().err == ""
    solve = _steady.stationary
    monkeypatch.setattr(_notice, "QUIET_SECONDS", 0)
    monkeypatch.setattr(_steady, "stationary", lambda chain: time.sleep(0.3) or solve(chain))
    exact.steady_state(Model(3, 2, 1))
    assert "still solving for the 6 states" in capsys.readouterr().err


def test_pictures_and_tables():
    pytest.importorskip("pandas")
    steady, layer = exact.steady_state(Model(4, 6, 2)), exact.boundary_layer(np.array(3), 0.3 * 100)
    for ax, values in [
        (steady.plot(Figure().subplots(), "profile"), steady.profile),
        (layer.plot(Figure().subplots()), layer.density),
    ]:
        np.testing.assert_array_equal(ax.lines[0].get_ydata(), values)
    assert steady.to_pandas().loc[0, ["N", "current"]].tolist() == [6, steady.current]
    assert steady.to_pandas("p_n")["p_n"].sum() == approx(1)
    assert layer.to_pandas().set_index("sites").loc[2, "density"] == approx(0.5)


def test_ctrl_c_does_not_wait_for_the_linear_solver(monkeypatch):
    release, ended = threading.Event(), threading.Event()

    def deaf_solver(matrix, right):
        _thread.interrupt_main()
        release.wait(10)  # like a call into C, this does not notice
        ended.set()

    monkeypatch.setattr(_chain, "spsolve", deaf_solver)
    try:
        with pytest.raises(KeyboardInterrupt):
            exact.steady_state(Model(4, 6, 2))
        assert not ended.is_set() and threading.active_count() > 1
    finally:
        release.set()


@pytest.mark.parametrize("n_max", [0, 1, 20])
def test_site_4_is_that_of_the_boundary_layer(n_max):
    p_n = exact.boundary_layer(sites=4, cutoff=80).p_n[2]
    assert exact.site4_log_p(n_max) == approx(np.log(p_n[: n_max + 1]), abs=1e-8)


def test_site_4_tends_to_its_tail_with_the_power_of_a_bridge():
    n = np.arange(200, 400)
    local_power = -np.diff(exact.site4_log_p(400)[200:] - np.arange(200, 401) * np.log(exact.Q_4))
    local_power /= np.log1p(1 / n)
    # An error of 1e-5 in Q_4 would move this limit by 0.03.
    assert np.polyfit(1 / n, local_power, 3)[-1] == approx(1.5, abs=0.005)
    assert approx(0.32713141, abs=1e-8) == exact.Q_4
