"""The formulas, against closed forms and plain quadrature."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import quad

from aepkit import fluid, meanfield
from aepkit.fluid import Theory


class Tasep(Theory):
    """The fluid at lmax = 0, whose sites are independent and geometric."""

    def compressibility(self, rho):
        return rho * (1 + rho)

    def log_tail(self, rho):
        return np.log(rho / (1 + rho))


@settings(max_examples=30, deadline=None, derandomize=True)
@given(rho=st.floats(1.3, 4), a=st.floats(0.01, 1), share=st.floats(0, 0.9))
def test_mean_field_inputs_without_a_wake_give_the_papers_ldf(rho, a, share):
    m, rho, a = np.array([share * rho, rho, a])
    assert Theory(wake=0).ldf(m, rho, a) == pytest.approx(meanfield.ldf(m, rho, a), abs=1e-6)


def test_mean_field_inputs_give_the_papers_transition():
    paper = fluid.Fluid({"wake": fluid.SHIPPED.coefficients["wake"] * 0})
    found = paper.rho_trans([0, 0.05, 0.15, 0.5, 1]).value
    assert found == pytest.approx([1, 1.4206444411, 1.7670183641, 2.5517263341, 3.4062505626])
    assert paper.rho_drift(0.5).value == pytest.approx(meanfield.rho_drift(0.5, 2 - math.sqrt(2)))


def test_the_finite_size_tail_is_that_of_the_tasep():
    L, N, n = 200, 400, np.array([10, 60, 120, 200])
    exact = [math.log(math.comb(N - k + L - 2, L - 2) / math.comb(N + L - 1, L - 1)) for k in n]
    u = (N - n) / L
    # The theory's amplitude has this model's chance of being occupied, and the TASEP has its own.
    occupied = (1 - meanfield.homogeneous(u).p_empty) / (u / (1 + u))
    predicted = Tasep().log_p_n(n, L, np.array(N / L)) - np.log(occupied)
    assert predicted == pytest.approx(exact, abs=0.005)


def test_the_climb_is_a_maximum_over_the_background():
    theory, m, rho = fluid.SHIPPED.theory, np.array(0.5), np.array(2.5)

    def cost(u):
        squeeze = quad(lambda w: (rho - w) / theory.compressibility(w), u, rho)[0]
        return -m * theory.log_tail(u) - squeeze

    highest = max(cost(u) for u in np.linspace(1.6, 2.1, 101))
    assert theory.climb(m, rho) == pytest.approx(highest, abs=1e-6)


def test_the_front_costs_a_fast_source_and_the_entropy_of_a_shock():
    theory, u = Theory(compressibility_terms=np.array([0.8, 0.3])), np.array(2.5)
    j = theory.current(u)
    duration = (u - 1) / (j - 1)  # for the front to cross the ring, in units of L

    def potential(w):
        return quad(lambda x: 1 / theory.compressibility(x), 1, w)[0]

    source = duration * (j * np.log(j) - j + 1)
    shock = quad(lambda w: potential(w) * (1 - duration * theory.current_slope(w)), 1, u)[0]
    assert theory.fill(u) == pytest.approx(source + shock, abs=1e-5)
    assert abs(theory.fill(u) - Theory().fill(u)) > 0.005


def test_the_saving_is_a_poisson_cost_less_that_of_a_pulse():
    theory, rho, j = Theory(compressibility_terms=np.array([0.8, 0.3])), 2.0, 1.8
    J, top = theory.current(rho), theory.density(j)

    def squeeze(w):
        return quad(lambda x: (w - x) / theory.compressibility(x), rho, w)[0]

    # In unit time the density w comes in from the distance J'(w).
    w = np.geomspace(top, rho, 200)
    distance = np.append(0, theory.current_slope(w))
    pulse = np.trapezoid([squeeze(x) for x in (top, *w)], distance)
    assert theory.saving(rho, j) == pytest.approx(j * np.log(j / J) - j + J - pulse, abs=1e-5)
    assert 0 < theory.saving(rho, j, reach=0.05) < theory.saving(rho, j)


def test_a_full_fluid_carries_two_however_dense():
    assert Theory().current(np.array([1e20, 1e200])) == pytest.approx(2)
