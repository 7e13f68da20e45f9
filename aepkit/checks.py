"""Argument checks whose errors name the argument."""

import difflib
import math
import numbers
import secrets
from collections.abc import Iterable
from typing import Any

import numpy as np

PRESETS = ("paper", "quick")


def real(name: str, value: Any, minimum: float = 0, *, strict: bool = False) -> float:
    """Return `value` as a finite float of at least `minimum`, or above it if `strict`."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number, got {value!r}")
    if not math.isfinite(value):
        raise ValueError(f"{name} must be finite, got {value}")
    if value < minimum or (strict and value == minimum):
        raise ValueError(
            f"{name} must be {'above' if strict else 'at least'} {minimum}, got {value}"
        )
    return float(value)


def whole(name: str, value: Any, minimum: int = 0) -> int:
    """Return `value` as an int of at least `minimum`. A whole float such as 1e6 passes."""
    if not real(name, value, minimum).is_integer():
        raise ValueError(f"{name} must be a whole number, got {value}")
    return int(value)


def seed(value: Any) -> int:
    """Return `value` as a seed, or draw a fresh one if it is None."""
    return secrets.randbits(53) if value is None else whole("seed", value)


def derive(seed: int, *keys: int) -> int:
    """A seed of its own for each run of a study."""
    return int(np.random.SeedSequence([whole("seed", seed), *keys]).generate_state(1)[0])


def unknown(what: str, name: str, valid: Iterable[str]) -> str:
    """The message for a name that is not valid, with the nearest one that is."""
    names = {option.lower(): option for option in valid}
    nearest = difflib.get_close_matches(name.lower(), names, n=1, cutoff=0.4)
    hint = f" Did you mean {names[nearest[0]]!r}?" if nearest else ""
    return f"unknown {what} {name!r}.{hint} Choose from: {', '.join(names.values()) or '(none)'}"
