"""Real processes that are interrupted, killed, starved of disk, or share a store."""

import functools
import signal
import subprocess
import sys
import time

import numpy as np
import pytest

import aepkit

resource = pytest.importorskip("resource", reason="these tests use POSIX signals and limits")

CALLS = {
    "run": "aepkit.simulate(aepkit.Model(50, 200, 20), 3e6, 1, replicas=64, store=store)",
    "rare": "aepkit.rare.steady_state(aepkit.Model(60, 137, 30), 1, 0.05, store=store)",
}
pytestmark = [pytest.mark.slow, pytest.mark.parametrize("kind", CALLS)]


@functools.cache
def unbroken(kind):
    return eval(CALLS[kind], {"aepkit": aepkit, "store": None}).arrays()


def start(kind, store, file_limit=resource.RLIM_INFINITY):
    def prepare():
        resource.setrlimit(resource.RLIMIT_FSIZE, (file_limit, resource.RLIM_INFINITY))

    unbroken(kind)  # which also compiles the kernels
    script = "import sys, aepkit.store._runner as runner, aepkit; store = sys.argv[1]\n"
    script += "runner.CHECKPOINT_SECONDS = 0.1; runner.CHECKPOINT_SHARE = 1"
    command = [sys.executable, "-c", f"{script}\n{CALLS[kind]}", store]
    return subprocess.Popen(command, stderr=subprocess.PIPE, text=True, preexec_fn=prepare)


def finish(kind, store):
    errors = start(kind, store).communicate(timeout=200)[1]
    (file,) = [path for path in store.iterdir() if path.is_file()]
    np.testing.assert_equal(aepkit.load(file).arrays(), unbroken(kind))
    return errors


def stop_once_saved(kind, store, how):
    process = start(kind, store)
    while not list(store.glob("*.checkpoint")):
        assert process.poll() is None, process.stderr.read()
        time.sleep(0.02)
    process.send_signal(how)
    process.communicate(timeout=60)
    assert process.returncode != 0 and not list(store.glob("*.npz"))
    return next(store.glob("*.checkpoint"))


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL])
def test_a_stopped_run_goes_on_to_the_same_result(kind, how, tmp_path):
    stop_once_saved(kind, tmp_path, how)
    assert "resuming" in finish(kind, tmp_path)


def test_a_full_disk_spares_the_last_checkpoint(kind, tmp_path):
    checkpoint = stop_once_saved(kind, tmp_path, signal.SIGKILL)
    before = checkpoint.read_bytes()
    assert "cannot write" in start(kind, tmp_path, file_limit=1000).communicate(timeout=200)[1]
    assert checkpoint.read_bytes() == before
    assert "resuming" in finish(kind, tmp_path)


def test_two_processes_simulate_once(kind, tmp_path):
    processes = [start(kind, tmp_path), start(kind, tmp_path)]
    errors = "".join(process.communicate(timeout=200)[1] for process in processes)
    assert errors.count("simulating") == 1 and [p.returncode for p in processes] == [0, 0]
