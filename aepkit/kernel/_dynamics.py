"""The rule of Eq. (1), compiled: for one ring, and for LANES replicas of a ring side by side.

A step gives one site, chosen at random, its chance to eject a particle, and L steps make a unit of
time. Lanes share a drawn site i: some of them take site i and the others site i + 1. That is a
uniform choice for each lane, so each follows the exact dynamics, but they are not independent.
"""

import functools
import hashlib

import numpy as np
from numba import uint32, uint64

from aepkit.kernel._bytes import WINDOW, byte_part, is_skipped, row
from aepkit.kernel._compile import jit, jit_without_allocation
from aepkit.kernel._random import (
    CHUNK,
    HALF_OF_LANES,
    LOOK_AHEAD,
    draw_sites,
    generator,
    new_scratch,
)
from aepkit.kernel._simd import LANES, Vector, convert, minimum, prefetch, store, where
from aepkit.model import Model

MAX_L, MAX_N = 2**26, 2**31 - 2
SMALL_RING = 1024  # sites, whose bytes fit in the 32 kB of a processor's fastest cache


def check_model(model: Model) -> None:
    """Refuse what is not a Model, or is too large for the kernels' integers."""
    if not isinstance(model, Model):
        raise TypeError(f"model must be an aepkit.Model, got {model!r}")
    for name, size, limit in (("L", model.L, MAX_L), ("N", model.N, MAX_N)):
        if size > limit:
            raise ValueError(f"{name} must be at most {limit} to simulate, got {size}")


def occupation_type(model: Model, lanes: bool) -> type[np.signedinteger]:
    """The narrowest integer that holds any occupation, and any count of sites."""
    check_model(model)
    return np.int16 if lanes and max(model.L, model.N) < 2**15 - 1 else np.int32


def start_lanes(*starts: np.ndarray, width: int = LANES) -> tuple[np.ndarray, np.ndarray]:
    """Rings side by side, which take the `starts` in turn and have their type.

    Lanes share their sites, so aligned copies would move together. Each is turned further round.

    Returns
    -------
    n : ndarray, shape (L, width)
    turns : ndarray, shape (width,)
        The site of `n` that holds each lane's site 0.
    """
    L = len(starts[0])
    turns = np.arange(width) * L // LANES
    n = np.empty((L, width), starts[0].dtype)
    for lane, turn in enumerate(turns):
        n[:, lane] = np.roll(starts[lane % len(starts)], turn)
    return n, turns


@jit_without_allocation
def _next(site: int, L: int) -> int:
    return site + 1 if site + 1 < L else 0


@jit_without_allocation
def _hop(n: np.ndarray, lmax: int, i: int, j: int, k: int) -> np.int32:
    """Site i takes its chance. j and k are the next two sites. Returns the sites traversed."""
    n_i, n_j = n[i], n[j]
    moves = np.int32(n_i > 0)
    # Unsigned, an empty site's -1 is huge, so this one comparison is 1 <= n_j <= lmax.
    skips = moves & np.int32(uint32(n_j - 1) < uint32(lmax))
    # Both landing sites are written, since the processor could not predict a branch here.
    n[i] = n_i - moves
    n[j] = n_j + moves - skips
    n[k] += skips
    return moves + skips


@jit_without_allocation
def hop_ring(n: np.ndarray, lmax: int, steps: int, rng: np.ndarray, sites: np.ndarray) -> int:
    """Take `steps` steps on one ring, of shape (L,). Returns how many particles passed its end."""
    L, passes = len(n), 0
    for done in range(0, steps, CHUNK):
        todo = min(CHUNK, steps - done)
        draw_sites(sites, todo, L, rng)
        for s in range(uint64(todo)):
            i = sites[s]
            if i < L - 2:
                _hop(n, lmax, i, i + 1, i + 2)
            else:
                distance = _hop(n, lmax, i, _next(i, L), i + 2 - L)
                passes += i + distance >= L
    return passes


@jit_without_allocation
def _hop_pair(
    small: np.ndarray, lmax: int, takes_i: Vector, i: int, j: int, k: int, m: int
) -> None:
    """Site i takes its chance in the lanes where `takes_i` is 1, and site j in the others."""
    n_i, n_j, n_k = row(small, i), row(small, j), row(small, k)
    # Each of these is 0 or 1 in a lane: the particles that leave a site, and that skip one.
    leaves_i = minimum(n_i, takes_i)
    leaves_j = minimum(n_j, takes_i ^ 1)
    skips_j = where(is_skipped(n_j, lmax), leaves_i, 0)
    skips_k = where(is_skipped(n_k, lmax), leaves_j, 0)
    j_to_k = skips_j + leaves_j
    store(small, i * LANES, n_i - leaves_i)
    store(small, j * LANES, n_j + leaves_i - j_to_k)
    # These two are read again, because on a ring of 2 or 3 sites they have just changed.
    store(small, k * LANES, row(small, k) + j_to_k - skips_k)
    store(small, m * LANES, row(small, m) + skips_k)


@jit_without_allocation
def hop_lanes(small: np.ndarray, lmax: int, steps: int, rng: np.ndarray, sites: np.ndarray) -> None:
    """Take `steps` steps, a WINDOW at most, on the bytes of all lanes, of shape (L, LANES)."""
    L = len(small)
    for done in range(0, steps, CHUNK):
        todo = min(CHUNK, steps - done)
        draw_sites(sites, todo, L, rng)
        for s in range(uint64(todo)):
            if L > SMALL_RING:  # send for the sites of a later step now
                later = sites[s + uint64(LOOK_AHEAD)]
                prefetch(small, later * LANES)
                prefetch(small, (later + 2) * LANES)
            i, takes_i = sites[s], row(HALF_OF_LANES, s)
            if i < L - 3:
                _hop_pair(small, lmax, takes_i, i, i + 1, i + 2, i + 3)
            else:
                j = _next(i, L)
                k = _next(j, L)
                _hop_pair(small, lmax, takes_i, i, j, k, _next(k, L))


@jit
def advance(n: np.ndarray, lmax: int, steps: int, rng: np.ndarray, scratch: np.ndarray) -> None:
    """Take steps of the exact dynamics, in place.

    Parameters
    ----------
    n : contiguous integer array, shape (L,) or (L, LANES)
        The occupations of one ring, or of LANES rings. Lanes that start alike stay much alike,
        unless they are turned against each other round the ring, as by `start_lanes`.
    lmax : int
        It must fit the type of `n`.
    steps : int
        L of them make a unit of time.
    rng, scratch
        From `generator` and `new_scratch`.
    """
    if n.ndim == 1:
        hop_ring(n, lmax, steps, rng, scratch)
        return
    L = len(n)
    small = np.empty((L, LANES), np.uint8)
    for done in range(0, steps, WINDOW * L):
        for i in range(L):
            part = byte_part(row(n, i), lmax)
            store(n, i * LANES, row(n, i) - part)
            store(small, i * LANES, convert(part, np.uint8))
        hop_lanes(small, lmax, min(WINDOW * L, steps - done), rng, scratch)
        for i in range(L):
            store(n, i * LANES, row(n, i) + convert(row(small, i), n.dtype))


@functools.cache
def fingerprint() -> str:
    """A digest of two short runs, which changes with the dynamics or the random stream."""
    model, digest = Model(7, 23, 4), hashlib.sha256()
    start = model.configuration("uniform")
    for n in (start.astype(np.int32), np.repeat(start[:, None], LANES, 1).astype(np.int16)):
        rng = generator(np.random.SeedSequence(0))
        for steps in range(1, 700, 50):
            advance(n, model.lmax, steps, rng, new_scratch())
            digest.update(str(n.tolist()).encode())
    return digest.hexdigest()[:8]
