"""Each fitter on the kind of model that it is for, judged on new points."""

import numpy as np
import pytest
from on_arrays import ArrayModel, learned, rows

from otprojis.core.logic import Logic
from otprojis.core.surrogates.additive import fit_additive
from otprojis.core.surrogates.kriging import fit_kriging, fit_rotated_kriging
from otprojis.core.surrogates.linear import fit_linear
from otprojis.core.surrogates.subspace.surrogate import fit_subspace

LINKS = {
    "plane": (1, lambda y: np.exp(y[:, 0])),
    "parabola": (3, lambda y: y[:, 0] - 2 * y[:, 1] ** 2 - 3 * y[:, 2] ** 2),
    "series": (3, lambda y: y.max(axis=1)),
    "parallel": (3, lambda y: y.min(axis=1)),
}


@pytest.mark.parametrize("name", LINKS)
def test_the_subspace_surrogate_finds_hidden_directions(name):
    rng, (rank, link) = np.random.default_rng(0), LINKS[name]
    hidden = rows(3, 40, rng)
    surrogate = learned(ArrayModel(lambda u: link(u @ hidden.T) - 1, 40), 800, rng, (fit_subspace,))
    assert surrogate.accurate
    assert np.linalg.norm(hidden[:rank] @ surrogate.directions.T, axis=1).min() > 0.99


NORMALS = rows(12, 30, np.random.default_rng(1))
UNION = Logic.of(range(12), 1)
KINDS = {
    "linear parts": (fit_linear, ArrayModel(lambda u: u @ NORMALS.T - 2, 30, UNION), 45),
    "bent parts": (fit_linear, ArrayModel(lambda u: np.exp(u @ NORMALS.T) - 6, 30, UNION), 60),
    "additive": (fit_additive, ArrayModel(lambda u: np.exp(u / 2).sum(axis=1) - 38, 30), 500),
    "kriging": (fit_kriging, ArrayModel(lambda u: np.sin(2 * u[:, 0]) + u[:, 1] * u[:, 2] - 1, 4), 100),
    "turned": (fit_rotated_kriging, ArrayModel(lambda u: np.cos(u.sum(axis=1) / 2) + u[:, 0] - 1, 8), 100),
}


@pytest.mark.parametrize("name", KINDS)
def test_a_surrogate_tells_failures_from_safe_points_and_knows_its_error(name):
    rng, (fitter, model, size) = np.random.default_rng(0), KINDS[name]
    surrogate, points = learned(model, size, rng, (fitter,)), rng.standard_normal((4000, model.dimension))
    failed = (model.margin(points).reshape(4000, -1) >= 0).any(axis=1)
    depths, deviations = surrogate.predict(surrogate.coordinates(points))
    wrong = (depths >= 0) != failed
    assert wrong.sum() < 0.1 * failed.sum()
    assert (wrong & (np.abs(depths) > 4 * deviations)).sum() <= 0.01 * failed.sum()


def test_selection_picks_the_surrogate_that_fits():
    rng = np.random.default_rng(0)
    assert learned(*KINDS["additive"][1:], rng).surrogate.name == "additive"
    assert learned(*KINDS["linear parts"][1:], rng).surrogate.name == "linear"
