"""Exact solutions, against which simulations can be tested.

`steady_state` and `current_variance` solve the master equation of a small ring.
`boundary_layer` solves the first sites downstream of a condensate on an infinite one, and
`site4_log_p` follows one of them far into its tail, whose ratio is `Q_4`.
"""

from aepkit.exact._boundary import Q_4, BoundaryLayer, boundary_layer, site4_log_p
from aepkit.exact._chain import MAX_STATES
from aepkit.exact._steady import SteadyState, steady_state
from aepkit.exact._variance import CurrentVariance, current_variance

__all__ = [
    "MAX_STATES",
    "Q_4",
    "BoundaryLayer",
    "CurrentVariance",
    "SteadyState",
    "boundary_layer",
    "current_variance",
    "site4_log_p",
    "steady_state",
]
