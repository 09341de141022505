"""The interpolation of a fragility curve."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special

from otprojis.core.analysis.fragility import Axis, Curve


@settings(max_examples=30, deadline=None, derandomize=True)
@given(st.floats(-3, 3), st.floats(-2, 2), st.lists(st.floats(0.2, 1), min_size=4, max_size=12))
def test_a_parabola_of_normal_scores_is_reproduced_on_any_levels(slope, bend, gaps):
    def truth(x):
        return special.ndtr(slope * x + bend * x**2 - 5)

    levels, size = np.cumsum([0, *gaps]) / np.cumsum(gaps)[-1], len(gaps) + 1
    known = truth(levels), 0.05 * truth(levels), np.eye(size), np.ones(size, dtype=bool)
    curve, places = Curve(Axis.of(levels), levels, *known, [np.empty(0)] * len(gaps)), np.linspace(0, 1, 50)
    np.testing.assert_allclose(curve.at(places)[0], truth(places), rtol=1e-6)
    assert (curve.deviations_at(places) >= 0.0499 * truth(places)).all()
