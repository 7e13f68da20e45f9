"""A population of weighted rings, kept in the lanes of the kernel, and how it is resampled."""

from typing import NamedTuple

import numpy as np
from numba import uint64

from aepkit.kernel import (
    LANES,
    aligned,
    generator,
    inlined,
    jit,
    jit_without_allocation,
    start_lanes,
    uniform,
)
from aepkit.rare._resampling import Bins, merge_and_split, remember, target_weights
from aepkit.store import State

HEADROOM = 1.5  # the most walkers, over the quotas of all bins
STEPS_PER_SECOND = 1e10  # of one walker, for estimates only
FLUX_MARGIN = 1e-3  # any way across the barrier carries the flux, so far rarer bins do not matter


class Walkers(NamedTuple):
    """Walker w is lane w % LANES of group w // LANES. Those from `size[0]` on are unused."""

    rings: np.ndarray  # shape (groups, L, LANES)
    weight: np.ndarray
    home: np.ndarray  # a site of each ring that turns with it
    size: np.ndarray  # shape (1,), like the next two, so that compiled code can change it
    site_time: np.ndarray  # simulated so far
    usual_flux: np.ndarray  # the weight that crosses the barrier in a unit of time
    usual_weight: np.ndarray  # of each bin
    rng: np.ndarray

    def as_state(self, name: str) -> State:
        """The arrays, under keys that start with `name`."""
        return {f"{name}.{field}": array for field, array in self._asdict().items()}


def walkers_in(state: State, name: str) -> Walkers:
    """The reverse of `Walkers.as_state`. The arrays are shared with `state`."""
    state[f"{name}.rings"] = aligned(state[f"{name}.rings"])
    return Walkers(*(state[f"{name}.{field}"] for field in Walkers._fields))


def capacity(bins: Bins) -> int:
    """The most walkers that a population with these bins may have."""
    return LANES * (2 + int(HEADROOM * bins.quota.sum() / LANES))


def populate(start: np.ndarray, bins: Bins, seed: np.random.SeedSequence) -> Walkers:
    """One group of copies of the ring `start`, of weight 1 in all. Its site 0 is their home."""
    L, size = len(start), capacity(bins)
    rings, home = np.zeros((size // LANES, L, LANES), start.dtype), np.zeros(size, start.dtype)
    rings[0], home[:LANES] = start_lanes(start)
    return Walkers(
        rings=rings,
        weight=np.full(size, 1 / LANES),
        home=home,
        size=np.array([LANES]),
        site_time=np.array([0]),
        usual_flux=np.zeros(1),
        usual_weight=np.zeros(len(bins.quota)),
        rng=generator(seed),
    )


@inlined
def ring(rings: np.ndarray, w: int) -> np.ndarray:
    """A view of the occupations of walker w."""
    return rings[w // LANES, :, w % LANES]


@jit_without_allocation
def place(walkers: Walkers, w: int, source: np.ndarray, home: int) -> None:
    """Make walker w a copy of a ring. It is turned at random, or twins would move together."""
    into, L = ring(walkers.rings, w), len(source)
    turn = int(uniform(walkers.rng) * L)
    for i in range(uint64(L - turn)):
        into[i + uint64(turn)] = source[i]
    for i in range(uint64(turn)):
        into[i] = source[i + uint64(L - turn)]
    walkers.home[w] = (home + turn) % L


@jit_without_allocation
def _replace_by_children(walkers: Walkers, children: np.ndarray, new_size: int) -> None:
    """Turn each walker w into ``children[w]`` copies, which fill the first `new_size` places.

    Copying is costly, so a parent within those places stays there, as one of its own children.
    The other children go into the free places: those of the walkers that leave no child.
    """
    free = 0
    for parent in range(walkers.size[0]):
        staying = 1 if parent < new_size else 0
        for _ in range(children[parent] - staying):
            while children[free] > 0:
                free += 1
            place(walkers, free, ring(walkers.rings, parent), walkers.home[parent])
            walkers.weight[free] = walkers.weight[parent]
            free += 1
    walkers.size[0] = new_size


@jit_without_allocation
def _turn_all(walkers: Walkers, spare: np.ndarray) -> None:
    """Turn each walker round the ring at random, which no measurement can tell."""
    for w in range(walkers.size[0]):
        for i, n in enumerate(ring(walkers.rings, w)):
            spare[i] = n
        place(walkers, w, spare, walkers.home[w])


class Tick(NamedTuple):
    """What resampling needs to know of the tick that has just ended."""

    number: int
    steps: int
    flux: float  # the weight that crossed the barrier in it
    depth: float  # bins of at least this weight are filled, however large the flux


@jit
def resample(walkers: Walkers, scores: np.ndarray, bins: Bins, tick: Tick) -> None:
    """End a tick: merge and split the walkers by their `scores`, of shape (axes, capacity)."""
    count, L = walkers.size[0], walkers.rings.shape[1]
    walkers.site_time[0] += count * tick.steps
    remember(walkers.usual_flux, np.full(1, tick.flux * L / tick.steps), tick.number)
    floor = min(FLUX_MARGIN * walkers.usual_flux[0], tick.depth)
    weight = walkers.weight[:count]
    target = target_weights(weight, scores, bins, walkers.usual_weight, tick.number, floor)
    children = merge_and_split(weight, target, len(walkers.weight), walkers.rng)
    _replace_by_children(walkers, children, children.sum())
    # The kernel's coins take LANES steps to tell all lanes apart, and start afresh in each tick.
    # In shorter ticks some lanes always move the same site, and unless turned become one ring.
    if tick.steps < LANES:
        _turn_all(walkers, np.empty(L, walkers.rings.dtype))
