"""The reference problems and their answers."""

import pickle

import numpy as np
import openturns as ot
import pytest
from scipy import optimize, special, stats

from otprojis import problems

# Dimension and answer, as the literature or a long independent run gives them.
KNOWN = {
    "linear100": (100, 1.3499e-3),
    "linear100_b6": (100, 9.8659e-10),
    "linear1000": (1000, 3.3977e-6),
    "parabola100": (100, 1.5086e-3),
    "parabola100_rot": (100, 1.5086e-3),
    "portfolio102": (102, 1.8242e-3),
    "expsum100": (100, 1e-6),
    "twosided100": (100, 6.3342e-5),
    "series4_100": (100, 1.2668e-4),
    "bowl100": (100, 1.9127e-5),
    "orthant10": (10, 1.0105e-8),
    "sphere100": (100, 1e-5),
    "decay10000": (10_000, 3.1671e-5),
    "four-branch": (2, 2.223e-3),
    "cantilever": (4, 4.65e-7),
    "outcrossing": (3, 1.49e-9),
    "three_of_eight": (8, 2.99e-5),
}
# Those with physical inputs: their dimension, and the number of outputs.
PHYSICAL = {
    "pulse": (6, 1),
    "truss": (10, 1),
    "oscillator8": (8, 1),
    "slope": (100, 100),
    "linear_sdof": (200, 400),
    "bouc_wen": (200, 400),
    "duffing": (200, 400),
    "uncertain_sdof": (202, 400),
    "grid": (150, 400),
    "project": (40, 5),
    "claims": (30, 1),
    "outcrossing": (3, 2),
    "three_of_eight": (8, 8),
}


def physical(problem, points):
    """Standard normal points as values of the inputs, taken as independent."""
    inputs = problem._inputs()
    laws = [inputs.getMarginal(i) for i in range(inputs.getDimension())]
    return np.column_stack([quantiles(law, column) for law, column in zip(laws, points.T, strict=True)])


def quantiles(law, normals):
    """By formula, as OpenTURNS takes seconds for the millions of values here."""
    first, second = list(law.getParameter())[:2]
    return {
        "Normal": lambda: first + second * normals,
        "LogNormal": lambda: np.exp(first + second * normals),
        "Gumbel": lambda: second - first * np.log(-special.log_ndtr(normals)),
    }[law.getImplementation().getClassName()]()


def assert_mean(terms, problem, precision):
    """The terms average to the stated probability, and are enough to know it to this relative precision."""
    error = terms.std() / len(terms) ** 0.5
    assert error < precision * problem.getProbability()
    assert abs(terms.mean() - problem.getProbability()) < 4 * error


@pytest.mark.parametrize("name", KNOWN)
def test_computed_probability_is_the_known_one(name):
    problem = problems.get(name)
    assert (problem.getName(), problem.getDimension()) == (name, KNOWN[name][0])
    assert problem.getProbability() == pytest.approx(KNOWN[name][1], rel=3e-3)


@pytest.mark.parametrize(
    ("name", "size", "shifts"),
    [
        ("parabola100", 60_000, {0: 1.5}),
        ("portfolio102", 10_000, {0: 0.9, 1: -2.7}),
        ("four-branch", 100_000, {}),
        ("oscillator200", 60_000, {}),
    ],
)
def test_model_fails_with_the_stated_probability(name, size, shifts):
    problem = problems.get(name)
    shift = np.zeros(problem.getDimension())
    shift[list(shifts)] = list(shifts.values())
    points = shift + np.random.default_rng(0).standard_normal((size, len(shift)))
    terms = (problem._function(points) >= 0) * np.exp(shift @ shift / 2 - points @ shift)
    assert abs(terms.mean() - problem.getProbability()) < 4 * terms.std() / size**0.5


@pytest.mark.parametrize("name", ["pulse", "truss", "oscillator8"])
def test_sampling_round_the_design_point_gives_the_stated_probability(name):
    problem, spread = problems.get(name), 1.2
    dimension = problem.getDimension()
    boundary = {"type": "eq", "fun": lambda u: problem._function(physical(problem, u[None]))}
    centre = optimize.minimize(lambda u: u @ u, np.zeros(dimension), constraints=boundary).x
    steps = np.random.default_rng(0).standard_normal((400_000, dimension))
    points = centre + spread * steps
    weights = spread**dimension * np.exp((steps**2 - points**2).sum(axis=1) / 2)
    assert_mean((problem._function(physical(problem, points)) >= 0) * weights, problem, 0.04)


@pytest.mark.parametrize("name", ["grid", "linear_sdof", "slope"])
def test_a_union_of_half_spaces_has_the_stated_probability(name):
    """Draw given that one part fails, and share each point among its failing parts."""
    problem, rng, size = problems.get(name), np.random.default_rng(0), 10_000
    dimension = problem.getDimension()
    outputs = problem._model(physical(problem, np.vstack([np.zeros(dimension), np.eye(dimension)])))
    margins = outputs - problem._limits
    if name == "slope":  # it is linear in the logarithm of the strength
        shear = 3.6 * np.linspace(0.05, 5, 100)
        margins = np.log(shear / (shear - margins))
    slopes = (margins[1:] - margins[0]).T
    lengths = np.linalg.norm(slopes, axis=1)
    chances = special.ndtr(margins[0] / lengths)
    parts = rng.choice(len(chances), size, p=chances / chances.sum())
    normals, points = slopes[parts] / lengths[parts, None], rng.standard_normal((size, dimension))
    depths = -special.ndtri(chances[parts] * rng.random(size))
    points += normals * (depths - (points * normals).sum(axis=1))[:, None]
    failing = (problem._model(physical(problem, points)) >= problem._limits).sum(axis=1)
    assert_mean(chances.sum() / failing, problem, 0.01)


def test_claims_have_the_probability_that_conditioning_on_the_largest_gives():
    problem = problems.get("claims")
    others = physical(problem, np.random.default_rng(0).standard_normal((200_000, 30)))
    others[:, 0] = 0
    needed = np.maximum(others.max(axis=1), -problem._function(others))
    assert_mean(30 * special.ndtr(-np.log(needed)), problem, 0.01)


@pytest.mark.parametrize(
    ("name", "size", "shift"),
    [
        ("project", 400_000, 0.15),
        ("duffing", 60_000, 0),
        ("bouc_wen", 60_000, 0),
        ("uncertain_sdof", 60_000, 0),
    ],
)
def test_a_nonlinear_model_fails_with_the_stated_probability(name, size, shift):
    problem, rng, terms = problems.get(name), np.random.default_rng(0), []
    shifts = np.full(problem.getDimension(), float(shift))
    if name == "uncertain_sdof":
        shifts[:2] = -2.0, -1.3  # soft and lightly damped
    for _ in range(size // 10_000):
        points = shifts + rng.standard_normal((10_000, len(shifts)))
        failed = problem._function(physical(problem, points)) >= 0
        terms.extend(failed * np.exp(shifts @ shifts / 2 - points @ shifts))
    assert_mean(np.array(terms), problem, 0.2)


def test_the_outcrossing_follows_rice():
    """The load's derivative is standard normal, and the instant lasts 1e-5."""
    rate = stats.norm(0, np.hypot(1, 0.4)).pdf(4.0) / np.sqrt(2 * np.pi)
    problem = problems.get("outcrossing")
    assert problem.getProbability() == pytest.approx(1e-5 * rate, rel=1e-6)
    assert list(problem._function(np.array([[4, 3.9, 4.1], [4, 4.1, 3.9], [4, 4.1, 4.2]])) >= 0) == [1, 0, 0]


def test_oscillator8_is_the_use_case():
    case = pytest.importorskip("openturns.usecases.oscillator").Oscillator()
    problem = problems.get("oscillator8")
    points = case.distribution.getSample(50)
    assert problem._inputs().getParameter() == case.distribution.getParameter()
    assert problem._function(np.array(points)) == pytest.approx(-np.ravel(case.model(points)))


@pytest.mark.parametrize("name", PHYSICAL)
def test_the_parts_and_the_scalar_make_one_event(name):
    problem = problems.get(name)
    assert (problem.getDimension(), len(problem._outputs)) == PHYSICAL[name]
    assert len(set(problem._inputs().getDescription())) == problem.getDimension()
    normals = np.random.default_rng(0).standard_normal((600, problem.getDimension()))
    points = physical(problem, np.linspace(0, 5, 600)[:, None] * normals)
    failed = list(problem._function(points) >= 0)
    assert 0 < sum(failed) < len(failed)
    for event in problem.getEvent(), problem.getScalarEvent():
        assert list(np.ravel(event.getFrozenSample(points)) > 0) == failed


def test_integrands_have_the_stated_means():
    points = np.random.default_rng(0).standard_normal((30_000, 100))
    for name, known in ("asian", 0.0187), ("banana", 1.0):
        problem = problems.get(name)
        values = np.ravel(problem.getRandomVector().getFunction()(points))
        assert problem.getExpectation() == pytest.approx(known, abs=1e-4)
        assert abs(values.mean() - known) < 4 * values.std() / len(values) ** 0.5


@pytest.mark.parametrize("name", [name for name in problems.names()[:-2] if name != "decay10000"])
def test_event_is_rare_and_its_model_can_be_sent_to_a_worker(name):
    ot.RandomGenerator.SetSeed(0)
    event = problems.get(name).getScalarEvent()
    points = event.getAntecedent().getSample(20)
    outputs = pickle.loads(pickle.dumps(event.getFunction()))(points)
    assert outputs == event.getFunction()(points)
    assert outputs.computeMedian()[0] < event.getThreshold()


def test_building_a_problem_leaves_the_random_stream_alone():
    ot.RandomGenerator.SetSeed(0)
    expected = ot.RandomGenerator.Generate()
    ot.RandomGenerator.SetSeed(0)
    problems.get("cantilever").getEvent()
    assert ot.RandomGenerator.Generate() == expected


def test_unknown_name_lists_the_known_ones():
    with pytest.raises(ValueError, match="no problem named 'linear'.*linear100"):
        problems.get("linear")
