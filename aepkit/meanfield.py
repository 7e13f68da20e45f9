"""The mean-field theory of Sec. IV and Appendices A and B. Functions take arrays."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from aepkit.checks import whole

RHO_C = 1.0
Q_3 = 0.5  # q on site 3, two sites behind the condensate
Q_3_EXACT = 2 - math.sqrt(2)  # the true tail of that site
Q_INF = (3 - math.sqrt(5)) / 2  # q far from it
A_SINGLE = -3 / math.log(Q_INF)  # lmax = A log L keeps one condensate above this A, Eq. (17)
A_DRIFT = 1 / math.log(Q_3 / Q_INF)  # and the condensate drifts above this one


def _array(name: str, value: Any, most: Any = np.inf) -> np.ndarray:
    array = np.asarray(value, dtype=float)
    if not np.all(np.isfinite(array) & (array >= 0) & (array <= most + 1e-12)):
        limit = "" if np.all(most == np.inf) else f" and at most {most}"
        raise ValueError(f"{name} must be finite, not negative{limit}, got {value}")
    return np.minimum(array, most)


def single_site(n: Any, q: Any, Q: Any, lmax: float = math.inf) -> Any:
    """P(n) of a site with influx q while 1 <= n <= lmax, and Q otherwise. Eqs. (10), (11)."""
    n, q, Q = _array("n", n), _array("q", q), _array("Q", Q)
    lmax = lmax if lmax == math.inf else whole("lmax", lmax)
    if np.any(q >= 1) or np.any((q**lmax > 0) & (Q >= 1)):
        raise ValueError("P(n) cannot be normalised: q must be below 1, and Q too at finite lmax")
    tail = Q * q**lmax / np.where(Q < 1, 1 - Q, 1)  # site 2 has Q = 1, but q = 0 and so no tail
    weight = Q * q ** np.clip(n - 1, 0, lmax) * Q ** np.maximum(n - 1 - lmax, 0)
    return np.where(n == 0, 1, weight) / (1 + Q * (1 - q**lmax) / (1 - q) + tail)


def site_density(q: Any, Q: Any) -> Any:
    """The mean occupation at infinite lmax, Eq. (12)."""
    return Q * single_site(0, q, Q) / (1 - _array("q", q)) ** 2


class Fluid(NamedTuple):
    q: Any
    Q: Any
    J: Any
    rho: Any
    p_empty: Any


def homogeneous(rho: Any) -> Fluid:
    """The homogeneous fluid at infinite lmax, Eqs. (13), (14), (23). Metastable above rho = 1."""
    rho = _array("rho", rho)
    s = 2 * rho / (1 + np.hypot(1, 2 * rho))  # 1 - P(0), in a form that holds at rho = 0
    return Fluid(s**2, s**2 + s, s**2 + s, rho[()], 1 - s)


def fixed_point_map(x: Any, y: Any) -> tuple[Any, Any]:
    """(p_i-1, p_i) -> (p_i, p_i+1), where p_i = P_i(0). Eq. (22) and Appendix B."""
    x, y = _array("x", x, 1), _array("y", y, 1)
    return y[()], (x + y - x * y) / (2 - y)


def profile(sites: int) -> Fluid:
    """Sites 2 to `sites` behind a condensate, by recursion: P_i(0) = F_i-1 / F_i+1, Appendix A."""
    p = [0.0, 0.5]
    for _ in range(whole("sites", sites, 2) - 1):
        p.append(fixed_point_map(*p[-2:])[1])
    behind, here, ahead = np.array(p[:-2]), np.array(p[1:-1]), np.array(p[2:])
    q = np.append(0, (1 - behind[1:]) * (1 - behind[:-1]))  # nothing skips the condensate
    Q = q + 1 - behind
    return Fluid(q, Q, (1 - here) * (2 - ahead), site_density(q, Q), here)


def time_scales(L: Any, lmax: Any, rho: Any) -> dict[str, Any]:
    """Orders of magnitude, Eq. (16): until site 3, or a far site, passes lmax; and a takeover."""
    L, lmax, rho = _array("L", L), _array("lmax", lmax), _array("rho", rho)
    with np.errstate(over="ignore", divide="ignore"):
        near, far = Q_3**-lmax, Q_INF**-lmax / L
    takeover = (L * np.maximum(rho - RHO_C, 0)) ** 2
    return {"site_3": near, "far": far, "lmax": np.minimum(near, far), "takeover": takeover}


def j_in(m: Any, rho: Any, a: Any) -> Any:
    """The current into a site that holds m L particles, Eq. (24). The current out is 1."""
    rho = _array("rho", rho)
    m = _array("m", m, rho)
    fluid = homogeneous(rho - m)
    return np.where(m <= _array("a", a), fluid.q, fluid.Q)[()]


def _integrals(r: Any) -> np.ndarray:
    """The integrals of log q and of log Q over the background density, from 0 to r. Eq. (30)."""
    fluid, arc = homogeneous(r), np.arcsinh(2 * r)
    log_q, log_Q = (np.log(np.where(x > 0, x, 1)) for x in (fluid.q, fluid.Q))
    return np.array([r * log_q - arc, r * log_Q + (1 + 2 * r - np.hypot(1, 2 * r) - 3 * arc) / 4])


def _cost(m: Any, rho: Any, a: Any) -> Any:
    """I(m) - I(0), Eq. (29)."""
    start, bend, end = (
        _integrals(r) for r in np.broadcast_arrays(rho, rho - np.minimum(m, a), rho - m)
    )
    return bend[0] - start[0] + end[1] - bend[1]


def ldf_gap(rho: Any, a: Any) -> Any:
    """I(0) minus the least I(m >= a): positive where the condensed state dominates."""
    rho, a = _array("rho", rho), _array("a", a)
    return -_cost(np.minimum(np.maximum(rho - RHO_C, a), rho), rho, a)


def ldf(m: Any, rho: Any, a: Any) -> Any:
    """The large-deviation function of m = n_max / L with one condensate, Eq. (29). Minimum 0."""
    rho, a = _array("rho", rho), _array("a", a)
    return _cost(_array("m", m, rho), rho, a) + np.maximum(ldf_gap(rho, a), 0)


def ldf_several(m: Any, rho: float, a: float) -> tuple[Any, Any]:
    """The LDF and the number of condensates, if these nucleate one after another.

    An approximation: each grows in the homogeneous fluid that the earlier ones left, until it
    holds m or the fluid is critical. The cheapest number of condensates wins.
    """
    best = total = ldf(m, rho, a)
    m = _array("m", m, rho)
    count, left, k = (m > a).astype(int), rho - m, 1
    while a > 0 and np.any(fits := (m > a) & (left - RHO_C > a)):
        size = np.where(fits, np.minimum(m, left - RHO_C), 0)
        total, left, k = total + _cost(size, left, a), left - size, k + 1
        count, best = np.where(total < best, k, count), np.minimum(total, best)
    return best, count[()]


def edge_of_stability(a: Any) -> Any:
    """The density below which there is no condensed state, not even a metastable one."""
    return RHO_C + _array("a", a)


def _first(a: Any, holds: Callable[[Any], Any]) -> Any:
    """The least density above the edge of stability at which `holds` is true."""
    low = edge_of_stability(a)
    high = 4 * low
    for _ in range(60):  # bisection takes arrays, and spares `simulate` the import of scipy
        middle = (low + high) / 2
        above = holds(middle)
        low, high = np.where(above, low, middle), np.where(above, middle, high)
    return np.where(np.asarray(a) == 0, RHO_C, low)[()]


def rho_trans(a: Any) -> Any:
    """The density at which the two minima of the LDF are level, Eq. (31)."""
    return _first(a, lambda rho: ldf_gap(rho, a) > 0)


def barrier(rho: Any, a: Any) -> Any:
    """I(a) minus the least I(m >= a): a condensate melts at the rate exp(-L barrier)."""
    return _cost(np.minimum(_array("a", a), rho), rho, a) + ldf_gap(rho, a)


def rho_drift(a: Any, q: float = Q_3) -> Any:
    """The density above which site 3, whose tail falls by `q`, takes over sooner than it melts."""
    return _first(a, lambda rho: barrier(rho, a) > -np.asarray(a) * math.log(q))
