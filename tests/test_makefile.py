"""What make passes on to Python and what it installs, seen through a stand-in for Python."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest

from aepkit import paths

ECHO = '#!/bin/sh\nprintf "%s\\n" "$@"\n'

pytestmark = pytest.mark.skipif(os.name == "nt" or not shutil.which("make"), reason="needs make")


def stand_in(file):
    file.parent.mkdir(parents=True, exist_ok=True)
    file.write_text(ECHO)
    file.chmod(0o755)


@pytest.fixture
def checkout(tmp_path):
    folder = tmp_path / "a checkout é"
    folder.mkdir()
    for name in ("Makefile", "pyproject.toml", "requirements.lock"):
        shutil.copy(paths.ROOT / name, folder)
    return folder


@pytest.fixture
def conda(tmp_path):
    for name in ("python", "aepkit"):
        stand_in(tmp_path / "conda env" / "bin" / name)
    return str(tmp_path / "conda env")


def make(checkout, *goals, **environment):
    environment["PATH"] = os.environ["PATH"]
    command = ["make", "--silent", *goals]
    return subprocess.run(command, cwd=checkout, env=environment, capture_output=True, text=True)


@pytest.mark.parametrize(
    ("goals", "expected"),
    [
        (["figures", "FIG=6 7"], ["figures", "6", "7", "--preset", "paper"]),
        (["figures", "FIG=*;x", "PRESET=quick"], ["figures", "*;x", "--preset", "quick"]),
        (["figures", "FIG=*", "PRESET="], ["figures", "*", "--preset", "paper"]),
        (["recompute", "SCHEDULER=x:1"], ["recompute", "--scheduler", "x:1"]),
        (["verify", "BUDGET=all"], ["verify", "--budget", "all"]),
        (["verify"], ["verify", "--budget", "60"]),
        (["sweep", "SWEEP=it's `é`.yml", "OUT=a b"], ["sweep", "it's `é`.yml", "--out", "a b"]),
        (["sweep", "SWEEP=$(x)$y#.yml", "OUT=~/$z"], ["sweep", "$(x)$y#.yml", "--out", "~/$z"]),
        (["sweep", "SWEEP=x", "DRY=1"], ["sweep", "x", "--dry-run"]),
        (["sweep", "SWEEP=x", "DRY=No"], ["sweep", "x"]),
    ],
)
def test_values_reach_an_active_conda_environment_as_text(checkout, conda, goals, expected):
    printed = make(checkout, *goals, CONDA_PREFIX=conda).stdout
    assert printed.splitlines() == ["-m", "aepkit", *expected]
    assert not (checkout / ".venv").exists()


def test_values_may_come_from_the_environment(checkout, conda):
    printed = make(checkout, "sweep", CONDA_PREFIX=conda, SWEEP="a$b", DRY="true").stdout
    assert printed.splitlines() == ["-m", "aepkit", "sweep", "a$b", "--dry-run"]


@pytest.mark.parametrize(
    ("word", "meaning"),
    [(word, False) for word in ("", "0", "no", "N", "False", "OFF", "no ")]
    + [(word, True) for word in ("1", "yes", "Y", "TRUE", "on")],
)
def test_a_switch_means_what_it_says(checkout, conda, word, meaning):
    done = make(checkout, "refresh", f"PUBLISH={word}", CONDA_PREFIX=conda)
    assert done.returncode == 0
    assert ("--publish" in done.stdout) == meaning


@pytest.mark.parametrize("word", ["never", "2", "yes no", "%"])
def test_an_unclear_switch_stops_make(checkout, conda, word):
    done = make(checkout, "refresh", f"PUBLISH={word}", CONDA_PREFIX=conda)
    assert done.returncode != 0 and not done.stdout
    assert "PUBLISH must be yes or no" in done.stderr


@pytest.mark.parametrize(
    ("goals", "installed"),
    [
        (["figures"], ["."]),
        (["recompute", "verify", "sweep", "bench"], ["."]),
        (["figures", "SCHEDULER=x:1"], [".[cluster]"]),
        (["lab", "figures"], [".[notebooks]"]),
        (["lab-check"], [".[lab-check]"]),
        (["book"], [".[book]"]),
        (["test"], [".[test]"]),
        (["help", "clean"], []),
    ],
)
def test_a_target_installs_what_it_needs_and_only_once(checkout, goals, installed):
    for name in ("python", "lint-imports"):
        stand_in(checkout / ".venv" / "bin" / name)
    (checkout / ".venv" / "pyvenv.cfg").touch()

    def installs():
        done = make(checkout, *goals)
        assert done.returncode == 0, done.stderr
        words = done.stdout.splitlines()
        return [words[k + 1] for k, word in enumerate(words) if word == "--editable"]

    assert installs() == installed
    assert installs() == []


@pytest.mark.parametrize("step", ["ruff", "mypy", "sphinx", "verify", "quick", "nbval", "none"])
def test_make_test_fails_if_any_step_does(checkout, conda, step):
    bin_folder = Path(conda, "bin")
    stand_in(bin_folder / "lint-imports")
    (bin_folder / "python").write_text(f'#!/bin/sh\ncase "$*" in *{step}*) exit 1;; esac\n')
    assert (make(checkout, "test", CONDA_PREFIX=conda).returncode == 0) == (step == "none")


@pytest.mark.parametrize(
    ("options", "root"), [("", "--ServerApp.root_dir=."), ("--notebook-dir=/", "--notebook-dir=/")]
)
def test_lab_serves_all_that_the_notebooks_link_to_unless_told_otherwise(
    checkout, conda, options, root
):
    printed = make(checkout, "lab", f"LAB={options}", CONDA_PREFIX=conda).stdout
    assert printed.splitlines() == ["-m", "jupyterlab", root, "notebooks/00_index.ipynb"]
