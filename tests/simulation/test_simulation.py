import signal
import subprocess
import sys

import numpy as np
import pytest

from aepkit import Estimate, Model, ShortRunWarning, exact, simulate
from aepkit.simulation._replicas import SCALARS
from aepkit.stats import fit
from aepkit.studies import crossing

pytestmark = pytest.mark.filterwarnings("ignore::aepkit.ShortRunWarning")


@pytest.mark.parametrize("replicas", [1, 40])
@pytest.mark.parametrize("ring", [(5, 10, 3), (6, 9, 4), (4, 6, 0), (2, 5, 0), (4, 5, None)])
def test_against_the_exact_solver(ring, replicas):
    run, truth = simulate(Model(*ring), 4e5, 1, replicas=replicas), exact.steady_state(Model(*ring))
    for name in (*SCALARS, "p_n", "p_n_max", "profile", "p_empty_profile"):
        ours = getattr(run, name)
        assert np.all(abs(ours.value - getattr(truth, name)) <= 5 * ours.error + 2e-5), name


@pytest.mark.slow
@pytest.mark.parametrize("replicas", [1, 64])
@pytest.mark.parametrize("ring", [(5, 16, 3), (8, 6, 5), (40, 160, 20), (60, 36, 15)])
def test_two_sigma_intervals_cover_95_percent(ring, replicas):
    model, time = Model(*ring), 1e5 if replicas == 1 else 1e4
    runs = [simulate(model, time, seed, replicas=replicas, workers=1) for seed in range(300)]
    truth = exact.steady_state(model) if model.L < 10 else simulate(model, 3e6, 999, replicas=64)
    for name in SCALARS[:3]:
        z = Estimate.stack(getattr(run, name) for run in runs).sigmas(getattr(truth, name))
        print(f"{name} {np.mean(abs(z) < 2):.3f}")
        assert 0.91 <= np.mean(abs(z) < 2) <= 0.99, name


@pytest.mark.parametrize("replicas", [3, 70])
def test_workers_do_not_change_the_result(replicas):
    one, three = (simulate(Model(30, 70, 9), 2e5, 5, replicas=replicas, workers=w) for w in (1, 3))
    np.testing.assert_equal(one.arrays(), three.arrays())


@pytest.mark.parametrize("replicas", [1, 8])
def test_a_million_particles_and_the_series(replicas):
    start = [0, 0, 0, 10**6] + [0] * 16
    run = simulate(Model(20, 10**6, 30), 200, 1, replicas=replicas, start=start, snapshots=True)
    assert np.all(run.snapshots.sum(1) == 10**6) and np.all(run.i_max == 3)
    assert np.array_equal(run.snapshots.max(1), run.n_max[0]) and run.t[-1] == 200


def test_untrustworthy_runs_warn():
    with pytest.warns(ShortRunWarning, match="metastable"):
        assert simulate(Model(100, 244, 50), 1e5, 1, replicas=64).p_disordered.error > 0.1
    with pytest.warns(ShortRunWarning, match="correlation times"):
        simulate(Model(160, 640, 24), 300, 1)
    assert not simulate(Model(160, 640, 24), 1e5, 1, replicas=64).doubts


@pytest.mark.parametrize(
    "bad",
    [{"time": -1}, {"time": np.nan}, {"burn_in": -0.2}, {"replicas": 0}, {"start": [1, 1, 1, 2]}],
)
def test_bad_arguments_are_named(bad):
    with pytest.raises(ValueError, match=f"^{next(iter(bad))} "):
        simulate(Model(4, 4, 1), **{"time": 10, **bad})


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("replicas", [1, 9])
@pytest.mark.parametrize("ring", [(2, 0, 0), (3, 1, 10**9), (2, 6, 3), (40000, 10, 3)])
def test_extreme_rings_give_finite_numbers(ring, replicas):
    run = simulate(Model(*ring), 1, 1, replicas=replicas)
    assert all(np.isfinite(array).all() for array in run.arrays().values())
    assert run.profile.value.sum() == pytest.approx(ring[1])


def test_own_observable():
    own = {"empty": lambda n: (n == 0).mean(1)}
    run = simulate(Model(4, 6, 0), 1e4, 1, replicas=32, observables=own)
    assert abs(run.observables["empty"].sigmas(1 / 3)) < 4


def test_ctrl_c_stops_a_run_that_shows_progress(tmp_path):
    code = "import aepkit as k, sys; k.simulate(k.Model(160, 640, 24), 1e11, 1, store=sys.argv[1])"
    command = [sys.executable, "-c", code, tmp_path]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        try:
            assert any("%|" in line for line in process.stderr)
            process.send_signal(signal.SIGINT)
            assert "KeyboardInterrupt" in process.stderr.read()
        finally:
            process.kill()
    assert list(tmp_path.glob("*.checkpoint"))


def test_estimators_on_known_functions():
    assert crossing(lambda N: Estimate(0.3 * (N - 41.25), 0.01), 20, 1).value == pytest.approx(
        41.25
    )
    mean = fit(np.ones((4, 1)), Estimate([1.0, 1, 1, 1], [2.0] * 4)).coefficient(0)
    assert (mean.value, mean.error) == pytest.approx((1, 1))
