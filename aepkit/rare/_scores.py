"""Measures of how far a ring has got towards a rare event, each for a group of LANES rings.

They decide where the work goes, and so the variance. No choice of them can change an average.
Each takes occupations `n` of shape (L, LANES) and returns a vector of 32-bit integers.
"""

from typing import NamedTuple

import numpy as np

from aepkit import meanfield
from aepkit.kernel import (
    Vector,
    convert,
    full,
    jit_without_allocation,
    maximum,
    minimum,
    row,
    where,
)
from aepkit.model import Model

UNIT_BITS = 8
UNIT = 2**UNIT_BITS  # vectors hold integers, so fractions are counted in parts of this many


@jit_without_allocation
def fullest(n: np.ndarray) -> Vector:
    """n_max."""
    largest = full(0, n.dtype)
    for i in range(len(n)):
        largest = maximum(largest, row(n, i))
    return convert(largest, np.int32)


@jit_without_allocation
def second_fullest(n: np.ndarray) -> Vector:
    """The largest occupation that is left when one site with n_max is set aside."""
    largest = second = full(0, n.dtype)
    for i in range(len(n)):
        second = maximum(second, minimum(row(n, i), largest))
        largest = maximum(largest, row(n, i))
    return convert(second, np.int32)


@jit_without_allocation
def crowding(n: np.ndarray, lmax: int) -> Vector:
    """Rises steadily as one site after another climbs past lmax."""
    passed = next_to_pass = full(0, n.dtype)
    for i in range(len(n)):
        is_above = row(n, i) > lmax
        passed = where(is_above, passed + lmax + 1, passed)
        next_to_pass = where(is_above, next_to_pass, maximum(next_to_pass, row(n, i)))
    return convert(passed + next_to_pass, np.int32)


class UpstreamHelp(NamedTuple):
    """How much a surplus of particles upstream helps a site to climb."""

    gain: int  # the share of a surplus just upstream that lands on the site, in UNITs
    mean_gain: int  # that times the density
    fading: int  # the share of this help that is lost for each site further away, in UNITs^2
    reach: int  # sites, beyond which it is negligible

    @classmethod
    def of(cls, model: Model, rho: float, gain: float, share: float) -> "UpstreamHelp":
        """A help of `gain` for each particle, in a fluid of density `rho`.

        It falls by 1 / e over a `share` of the way that a density wave travels, at the speed
        dJ / drho, while a site climbs to lmax, at the speed 1 - q.
        """
        fluid, denser = meanfield.homogeneous(rho), meanfield.homogeneous(rho + 0.01)
        wave_speed = (denser.J - fluid.J) / 0.01
        climbing_time = min(model.lmax, model.N) / (1 - fluid.q)
        distance = min(1 + share * float(wave_speed * climbing_time), model.L / 2)
        return cls(
            gain=round(UNIT * gain),
            mean_gain=round(round(UNIT * gain) * rho),
            fading=round(UNIT**2 / distance),
            reach=min(round(3 * distance), model.L),
        )


@jit_without_allocation
def _one_site_on(coming: Vector, here: Vector, upstream: UpstreamHelp) -> Vector:
    """The help that is coming to the next site, in UNITs, from that to this one."""
    faded = ((coming >> UNIT_BITS) * upstream.fading) >> UNIT_BITS
    return coming - faded + here * upstream.gain - upstream.mean_gain


@jit_without_allocation
def prospect(n: np.ndarray, upstream: UpstreamHelp) -> Vector:
    """The most that any site holds, counting the surplus that is on its way from upstream.

    A site seldom climbs far by luck alone. It is fed by a dense patch of fluid, which forms first.
    """
    coming = best = full(0, np.int32)
    for i in range(-upstream.reach, len(n)):
        here = convert(row(n, i if i >= 0 else i + len(n)), np.int32)
        if i >= 0:
            best = maximum(best, (here << UNIT_BITS) + coming)
        coming = _one_site_on(coming, here, upstream)
    return best >> UNIT_BITS


@jit_without_allocation
def reserve(n: np.ndarray, n_max: Vector, lmax: int, break_even: int) -> Vector:
    """What the condensates hold, less what the fullest is set to lose to thin fluid upstream.

    A condensate melts by pushing its particles into a dense stretch of fluid downstream, and is
    starved meanwhile by the thin stretch beyond that. So take the stretch just upstream that has
    the greatest deficit below the density `break_even`, which is in UNITs.
    """
    deficit = deficit_at_top = above_lmax = full(0, np.int32)
    for lap in range(2):  # the stretch may start anywhere
        for i in range(len(n)):
            here = convert(row(n, i), np.int32)
            if lap == 1:
                deficit_at_top = where(here == n_max, deficit, deficit_at_top)
                above_lmax = above_lmax + maximum(here - lmax, 0)
            deficit = maximum(deficit + break_even - (here << UNIT_BITS), 0)
            deficit = where(here < lmax + 1, deficit, 0)
    return above_lmax + minimum(n_max, lmax) - (deficit_at_top >> UNIT_BITS)


@jit_without_allocation
def challengers(n: np.ndarray, home: Vector, upstream: UpstreamHelp) -> tuple[Vector, Vector]:
    """The occupation two sites downstream of `home`, and the best `prospect` elsewhere.

    Elsewhere means on neither that site nor `home`. A condensate emits at the same rate whatever
    it holds, so no surplus gets past either.
    """
    L, home = len(n), convert(home, np.int32)
    ahead = where(home < L - 2, home + 2, home + 2 - L)
    coming = two_ahead = elsewhere = full(0, np.int32)
    for i in range(-upstream.reach, L):
        site = i if i >= 0 else i + L
        here = convert(row(n, site), np.int32)
        is_either = (home == site) | (ahead == site)
        if i >= 0:
            two_ahead = where(ahead == site, here, two_ahead)
            best = maximum(elsewhere, (here << UNIT_BITS) + coming)
            elsewhere = where(is_either, elsewhere, best)
        coming = where(is_either, full(0, np.int32), _one_site_on(coming, here, upstream))
    return two_ahead, elsewhere >> UNIT_BITS
