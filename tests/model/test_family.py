"""Each design of a family has its own input distribution, and shares a map only with an equal one."""

import numpy as np
import openturns as ot
import pytest
from modelling import exceeds
from scipy import special

from otprojis.model.designs.family import Bounds, Family

SUM = ot.SymbolicFunction(["load", "noise"], ["load + noise"])


def family(load_of):
    def event_of(design):
        return exceeds(SUM, design[0], ot.JointDistribution([load_of(design[0]), ot.Normal()]))

    return Family(event_of, Bounds(np.array([20.0]), np.array([100.0]), ["n"]))


def test_a_maximum_of_another_number_of_draws_is_another_distribution():
    """Up to OpenTURNS 1.27, the two have the same text and compare equal."""
    maxima = family(lambda n: ot.MaximumDistribution(ot.Normal(), round(n)))
    for unit, count in ((0.025, 22), (0.5, 60)):
        (state,) = maxima.states(np.array([unit]))
        median = state.transform.to_physical(np.zeros((1, 2)))[0, 0]
        assert special.ndtr(median) ** count == pytest.approx(0.5)


def test_a_distribution_that_does_not_depend_on_the_design_is_mapped_once():
    fixed = family(lambda n: ot.Gumbel(2, 1))
    assert fixed.states(np.array([0.1]))[0].transform is fixed.references[0].transform
