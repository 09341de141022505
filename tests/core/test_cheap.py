"""The cheap model has a value everywhere, and is called once at a point."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from otprojis.core.cheap import CheapModel


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.integers(0, 100), st.floats(2.0, 4.0))
def test_a_linear_model_is_continued_exactly_where_it_fails(seed, edge):
    called = []

    def margins(points):
        called.extend(map(tuple, points))
        return np.where(points[:, :1] > edge, np.nan, 1 + points @ [[2.0, 0.0], [1.0, -1.0]])

    points = np.random.default_rng(seed).uniform(-3.9, 3.9, (50, 2))
    model = CheapModel(margins, 0.01)
    for _ in range(2):
        np.testing.assert_allclose(model(points), 1 + points @ [[2.0, 0.0], [1.0, -1.0]], atol=1e-12)
    assert len(called) == len(set(called))
