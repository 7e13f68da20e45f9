"""The ensemble for a ring that switches between a disordered and a condensed state.

It has two populations, of weight 1 each: the rings that were last in the disordered core, and those
that were last in the condensed one. A walker that reaches the other core is counted, and starts
again from a state by which its own core was entered. So a population's flux is 1 / lifetime, and
no weight has to cross the barrier before the ensemble is stationary.

References
----------
Hill (1989), ``hill1989`` in docs/references.bib, for a lifetime as one over a steady flux.
"""

import functools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from aepkit import meanfield
from aepkit.kernel import (
    LANES,
    advance,
    inlined,
    jit,
    jit_without_allocation,
    load,
    new_scratch,
    occupation_type,
    store,
    uniform,
)
from aepkit.rare import _regimes as regimes
from aepkit.rare._design import Design, Statistic, log_ratio, steady_statistics
from aepkit.rare._resampling import Bins, Stretch, cut_into_bins
from aepkit.rare._scores import UNIT, UpstreamHelp, crowding, fullest, prospect, reserve
from aepkit.rare._walkers import (
    Tick,
    Walkers,
    capacity,
    place,
    populate,
    resample,
    ring,
    walkers_in,
)
from aepkit.store import State

ENTRIES = 64  # remembered ways into each core
ENTRY_MEMORY = 0.05  # one is remembered for about this share of the run so far

# Walkers for each unit of a score.
PROSPECT = 3.0  # nucleating is the harder way to cross
RESERVE = 2.0
CROWDING = 2.0
N_MAX = 1.0  # these serve the tails of P(n_max) more than the lifetimes
DOWNHILL = 0.25  # for n_max once a nucleus is safe


class Tally(NamedTuple):
    """For each population, the weight at each n_max and the weight that crossed."""

    disordered_n_max: np.ndarray
    condensed_n_max: np.ndarray
    nucleated: np.ndarray  # shape (1,)
    melted: np.ndarray


class _Settings(NamedTuple):
    """What the compiled loop needs to know of the ring."""

    lmax: int
    steps: int  # in a tick
    near: UpstreamHelp  # what helps a site late in its climb
    far: UpstreamHelp  # and early
    break_even: int


class _Side(NamedTuple):
    """One population, and its part of the tally."""

    walkers: Walkers
    bins: Bins
    entries: np.ndarray  # states by which its own core was entered, shape (ENTRIES, L)
    exits: np.ndarray  # the other side's entries
    least: int  # a walker with n_max outside these two has reached the other core
    most: int
    p_n_max: np.ndarray
    crossed: np.ndarray


@jit_without_allocation
def _send_back(side: _Side, w: int, crossed_of_late: float) -> None:
    """Keep walker w among the exits, and start it again from one of the entries."""
    walkers = side.walkers
    share = walkers.weight[w] / crossed_of_late  # it replaces this share of the exits
    first = int(uniform(walkers.rng) * ENTRIES)
    for k in range(int(share * ENTRIES + uniform(walkers.rng))):
        for i, n in enumerate(ring(walkers.rings, w)):
            side.exits[(first + k) % ENTRIES, i] = n
    place(walkers, w, side.entries[int(uniform(walkers.rng) * ENTRIES)], 0)


@jit_without_allocation
def _move(
    side: _Side, settings: _Settings, number: int, n_max: np.ndarray, scratch: np.ndarray
) -> float:
    """Run a tick of the dynamics, find each `n_max`, and return the weight that crossed."""
    walkers, flux = side.walkers, 0.0
    elapsed = number * settings.steps / walkers.rings.shape[1]
    crossed_of_late = ENTRY_MEMORY * elapsed * walkers.usual_flux[0]
    for first in range(0, walkers.size[0], LANES):
        n = walkers.rings[first // LANES]
        advance(n, settings.lmax, settings.steps, walkers.rng, scratch)
        store(n_max, first, fullest(n))
        for w in range(first, min(first + LANES, walkers.size[0])):
            if not side.least <= n_max[w] <= side.most:
                flux += walkers.weight[w]
                _send_back(side, w, crossed_of_late + flux)
                store(n_max, first, fullest(n))
            side.p_n_max[n_max[w]] += walkers.weight[w]
    side.crossed[0] += flux
    return flux


@inlined
def _tick_disordered(side: _Side, settings: _Settings, number: int, scratch: np.ndarray) -> None:
    scores = np.empty((3, len(side.walkers.weight)), np.int32)
    n_max, near, far = scores  # the axes of `Switching.disordered_bins`
    flux = _move(side, settings, number, n_max, scratch)
    for first in range(0, side.walkers.size[0], LANES):
        n = side.walkers.rings[first // LANES]
        store(near, first, prospect(n, settings.near))
        store(far, first, prospect(n, settings.far))
    resample(side.walkers, scores, side.bins, Tick(number, settings.steps, flux, regimes.DEPTH))


@inlined
def _tick_condensed(side: _Side, settings: _Settings, number: int, scratch: np.ndarray) -> None:
    scores = np.empty((3, len(side.walkers.weight)), np.int32)
    n_max, reserves, crowds = scores  # the axes of `Switching.condensed_bins`
    flux = _move(side, settings, number, n_max, scratch)
    for first in range(0, side.walkers.size[0], LANES):
        n = side.walkers.rings[first // LANES]
        store(
            reserves,
            first,
            reserve(n, load(n_max, first, LANES), settings.lmax, settings.break_even),
        )
        store(crowds, first, crowding(n, settings.lmax))
    resample(side.walkers, scores, side.bins, Tick(number, settings.steps, flux, regimes.DEPTH))


@jit
def _run(
    disordered: _Side,
    condensed: _Side,
    settings: _Settings,
    first: int,
    last: int,
    scratch: np.ndarray,
) -> None:
    for number in range(first, last):
        _tick_disordered(disordered, settings, number, scratch)
        _tick_condensed(condensed, settings, number, scratch)


@dataclass(frozen=True)
class Switching(Design[Tally]):
    """Two populations, one for each state. A state that the ring cannot be in has no walkers."""

    @functools.cached_property
    def cores(self) -> tuple[int, int]:
        return regimes.cores(self.model)

    @property
    def background(self) -> float:
        """The density of the fluid when one site holds lmax."""
        return max(self.model.rho - self.model.lmax / self.model.L, 0)

    @functools.cached_property
    def steps(self) -> int:
        steps = regimes.tick_steps(self.model, float(meanfield.homogeneous(self.background).q))
        if self.can_be_disordered:
            return max(math.ceil(steps * regimes.looseness(self.model)), 1)
        return steps

    @functools.cached_property
    def settings(self) -> _Settings:
        model, rho_c = self.model, meanfield.RHO_C
        return _Settings(
            lmax=min(model.lmax, model.N),
            steps=self.steps,
            near=UpstreamHelp.of(model, model.rho, gain=0.6, share=0.4),
            far=UpstreamHelp.of(model, model.rho, gain=0.4, share=1.2),
            # Halfway between the fluid round a condensate and that round one which has melted.
            break_even=round(UNIT * max((rho_c + self.background) / 2, rho_c)),
        )

    @functools.cached_property
    def disordered_bins(self) -> Bins:
        """For n_max and the two prospects. Soon after lmax the way is downhill."""
        top = self.settings.lmax + 8
        n_max = [Stretch(0, N_MAX), Stretch(top, DOWNHILL)]
        prospects = [Stretch(0, PROSPECT), Stretch(top + self.settings.lmax // 4, 0)]
        return cut_into_bins([n_max, prospects, prospects], self.model.N)

    @functools.cached_property
    def condensed_bins(self) -> Bins:
        """For n_max, the reserve, and crowding if a second condensate matters."""
        _, high = self.cores
        n_max = [Stretch(0, N_MAX), Stretch(high, N_MAX / 2)]
        reserves = [Stretch(0, RESERVE), Stretch(high, 0)]
        crowds = [Stretch(0, CROWDING)] if regimes.contested(self.model) else []
        return cut_into_bins([n_max, reserves, crowds], self.model.N)

    @property
    def can_be_disordered(self) -> bool:
        return self.model.lmax * self.model.L >= self.model.N

    @property
    def can_be_condensed(self) -> bool:
        # A particle lands on a site with lmax only by skipping another, so passing lmax takes two.
        return self.settings.lmax + min(self.settings.lmax, 1) < self.model.N

    @property
    def switches(self) -> bool:
        return self.can_be_disordered and self.can_be_condensed

    @functools.cached_property
    def burn_in(self) -> int:
        time = regimes.settling_time(self.model, contests=regimes.contested(self.model))
        return math.ceil(time / self.tick)

    @functools.cached_property
    def most_walkers(self) -> int:
        return capacity(self.disordered_bins) + capacity(self.condensed_bins)

    def populate(self, seed: np.random.SeedSequence) -> State:
        dtype, seeds = occupation_type(self.model, lanes=True), seed.spawn(2)
        even = self.model.configuration("uniform").astype(dtype)
        piled = regimes.condensed_start(self.model).astype(dtype)
        disordered = populate(even, self.disordered_bins, seeds[0])
        condensed = populate(piled, self.condensed_bins, seeds[1])
        if not self.can_be_disordered:
            disordered.size[0] = 0
        if not self.can_be_condensed:
            condensed.size[0] = 0
        return {
            **disordered.as_state("disordered"),
            **condensed.as_state("condensed"),
            "disordered.entries": np.tile(even, (ENTRIES, 1)),
            "condensed.entries": np.tile(piled, (ENTRIES, 1)),
        }

    def empty_tally(self) -> Tally:
        size = self.model.N + 1
        return Tally(np.zeros(size), np.zeros(size), np.zeros(1), np.zeros(1))

    def run(self, state: State, tally: Tally, first: int, last: int) -> None:
        low, high = self.cores
        disordered = _Side(
            walkers=walkers_in(state, "disordered"),
            bins=self.disordered_bins,
            entries=state["disordered.entries"],
            exits=state["condensed.entries"],
            least=0,
            most=high - 1,
            p_n_max=tally.disordered_n_max,
            crossed=tally.nucleated,
        )
        condensed = _Side(
            walkers=walkers_in(state, "condensed"),
            bins=self.condensed_bins,
            entries=state["condensed.entries"],
            exits=state["disordered.entries"],
            least=low + 1,
            most=self.model.N,
            p_n_max=tally.condensed_n_max,
            crossed=tally.melted,
        )
        _run(disordered, condensed, self.settings, first, last, new_scratch())

    def statistics(self) -> dict[str, Statistic[Tally]]:
        return steady_statistics(self.model, self._p_n_max) | {
            "lifetime_disordered": lambda t: self._lifetime(t.disordered_n_max, t.nucleated),
            "lifetime_condensed": lambda t: self._lifetime(t.condensed_n_max, t.melted),
        }

    def possible(self) -> dict[str, np.ndarray]:
        n_max = np.arange(self.model.N + 1)
        most = self.model.N if self.can_be_condensed else self.model.lmax
        return {"p_n_max": (self.model.rho <= n_max) & (n_max <= most)}

    def target(self, tally: Tally) -> float:
        """The log of the odds; or of the mean n_max, if the ring has only one state."""
        if self.switches:
            return log_ratio(self._p_n_max(tally), self.model.lmax, np.sum)
        mean_n_max = self._p_n_max(tally) @ np.arange(self.model.N + 1)
        return float(np.log(mean_n_max or 1))

    def _lifetime(self, p_n_max: np.ndarray, crossed: np.ndarray) -> float:
        ticks = p_n_max.sum()
        return self.tick * ticks / crossed.sum() if ticks else 0.0

    def _p_n_max(self, tally: Tally) -> np.ndarray:
        """Each population gets its share of the time, which is as its lifetime."""
        disordered, condensed = tally.disordered_n_max, tally.condensed_n_max
        if self.switches:
            disordered, condensed = tally.melted * disordered, tally.nucleated * condensed
        return (disordered + condensed) / (disordered + condensed).sum()
