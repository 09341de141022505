"""Design problems whose probabilities are known at every design, by a formula or by quadrature."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import openturns as ot
from scipy import optimize, special, stats

import otprojis


@dataclass(frozen=True)
class Case:
    event_of: Callable
    lower: list[float]
    upper: list[float]
    targets: list[float]
    cost: ot.Function | None
    probabilities: Callable[[np.ndarray], list[float]]  # the true ones

    def algorithm(self) -> otprojis.ProjectedDesign:
        return otprojis.ProjectedDesign(
            self.event_of, ot.Interval(self.lower, self.upper), self.targets, self.cost
        )

    @cached_property
    def optimum(self) -> float:
        """The least cost under the true probabilities; with no cost, the design at the target."""

        def slack(design):
            return special.ndtri(self.targets) - special.ndtri(
                np.clip(self.probabilities(design), 1e-300, 1 - 1e-15)
            )

        if self.cost is None:
            return optimize.brentq(lambda x: slack(np.array([x])).min(), self.lower[0], self.upper[0])
        middle = np.add(self.lower, self.upper) / 2
        unit = abs(self.cost(middle)[0])
        found = optimize.minimize(
            lambda design: self.cost(design)[0] / unit,
            middle,
            method="SLSQP",
            bounds=list(zip(self.lower, self.upper, strict=True)),
            constraints={"type": "ineq", "fun": slack},
            options={"ftol": 1e-9, "maxiter": 500},
        )
        assert found.success, found.message
        return unit * found.fun


def exceeds(model: Callable, law: ot.Distribution, threshold: float = 0.0) -> ot.ThresholdEvent:
    """`model` maps an array of points to one value for each."""
    function = ot.PythonFunction(law.getDimension(), 1, func_sample=lambda x: model(np.asarray(x))[:, None])
    return ot.ThresholdEvent(
        ot.CompositeRandomVector(function, ot.RandomVector(law)), ot.Greater(), threshold
    )


def weighted_sum(weights) -> ot.Function:
    return ot.LinearFunction([0.0] * len(weights), [0.0], ot.Matrix([list(map(float, weights))]))


def _normal_nodes(count: int) -> tuple[np.ndarray, np.ndarray]:
    nodes, weights = np.polynomial.hermite_e.hermegauss(count)
    return nodes, weights / weights.sum()


def column_law() -> ot.Distribution:
    """Of an axial force, a moment and a yield stress."""
    correlation = ot.CorrelationMatrix(3)
    correlation[0, 1] = 0.5
    strength = ot.LogNormalMuSigma(5.0, 0.5).getDistribution()
    return ot.JointDistribution(
        [ot.Normal(500, 100), ot.Normal(2000, 400), strength], ot.NormalCopula(correlation)
    )


def column_usage(x: np.ndarray, b, h) -> np.ndarray:
    """A section b by h fails from 1."""
    return 4 * x[:, 1] / (b * h**2 * x[:, 2]) + (x[:, 0] / (b * h * x[:, 2])) ** 2


def short_column() -> Case:
    law, (nodes, weights) = column_law(), _normal_nodes(60)
    mean, deviation, _ = law.getMarginal(2).getParameter()
    force, yields = 500 + 100 * nodes[:, None], np.exp(mean + deviation * nodes)

    def event_of(design):
        return exceeds(lambda x: column_usage(x, *design), law, 1.0)

    def probabilities(design):
        b, h = design
        moment = (1 - (force / (b * h * yields)) ** 2) * b * h**2 * yields / 4
        return [weights @ special.ndtr((2000 + 200 * nodes[:, None] - moment) / (400 * 0.75**0.5)) @ weights]

    return Case(
        event_of, [5.0, 15.0], [15.0, 25.0], [1e-4], ot.SymbolicFunction(["b", "h"], ["b * h"]), probabilities
    )


def stepped_bar(inputs: int = 100) -> Case:
    """The stretch of a bar of three sections, with a normal load at each node and a lognormal modulus."""
    loads = inputs - 1
    sections = 3 * np.arange(loads) // loads
    law = ot.JointDistribution([ot.Normal(1.0, 2.0)] * loads + [ot.LogNormal(0.0, 0.1)])
    nodes, weights = _normal_nodes(60)

    def influences(areas):
        return np.cumsum(1 / np.asarray(areas)[sections]) / loads**2

    def event_of(design):
        each = influences(design)
        return exceeds(lambda x: x[:, :-1] @ each / x[:, -1], law, 0.3)

    def probabilities(design):
        each = influences(design)
        return [weights @ special.ndtr((each.sum() - 0.3 * np.exp(0.1 * nodes)) / (2 * np.linalg.norm(each)))]

    return Case(event_of, [1.0] * 3, [10.0] * 3, [1e-4], weighted_sum([1, 1, 1]), probabilities)


def _resistance(rng) -> Case:
    """Sizing the median of a lognormal resistance against a product of lognormal factors."""
    spreads = rng.uniform(0.05, 0.3, rng.integers(2, 7))

    def event_of(design):
        laws = [
            ot.LogNormal(np.log(design[0]), spreads[0]),
            *(ot.LogNormal(0, spread) for spread in spreads[1:]),
        ]
        return exceeds(lambda x: x[:, 1:].prod(axis=1) - x[:, 0], ot.JointDistribution(laws))

    def probabilities(design):
        return [special.ndtr(-np.log(design[0]) / np.linalg.norm(spreads))]

    return Case(event_of, [1.0], [rng.uniform(20, 200)], [_target(rng)], None, probabilities)


def _allowable(rng) -> Case:
    """Sizing the largest scale of a sum of exponential loads: the probability rises with the variable."""
    count = int(rng.integers(2, 9))

    def event_of(design):
        return exceeds(
            lambda x: x.sum(axis=1), ot.JointDistribution([ot.Exponential(1 / design[0])] * count), 30.0
        )

    return Case(event_of, [0.5], [5.0], [_target(rng)], None, lambda x: [stats.gamma.sf(30 / x[0], count)])


def _curved(rng) -> Case:
    """A paraboloid whose distance and curvature depend on two variables."""
    others, bend = int(rng.integers(1, 5)), rng.uniform(0.05, 0.3)
    squares, weights = special.roots_genlaguerre(80, others / 2 - 1)

    def event_of(design):
        a, b = design
        return exceeds(lambda x: x[:, 0] + bend / b * (x[:, 1:] ** 2).sum(axis=1), ot.Normal(others + 1), a)

    def probabilities(design):
        return [weights @ special.ndtr(2 * bend / design[1] * squares - design[0]) / weights.sum()]

    return Case(
        event_of,
        [2.0, 0.7],
        [12.0, 4.0],
        [_target(rng)],
        weighted_sum([1, rng.uniform(0.2, 1)]),
        probabilities,
    )


def series(rng, members: int | None = None) -> Case:
    """Independent members, each with a variable of its own, of which the model returns every stress."""
    members = members or int(rng.integers(2, 5))
    spreads = rng.uniform(0.1, 0.3, members)
    law = ot.JointDistribution([ot.LogNormal(0, spread) for spread in spreads])

    def event_of(design):
        areas = np.array(design)
        model = ot.PythonFunction(members, members, func_sample=lambda x: np.asarray(x) / areas)
        return otprojis.ExceedanceEvent(
            ot.CompositeRandomVector(model, ot.RandomVector(law)), ot.Greater(), 1.0
        )

    def probabilities(design):
        return [-np.expm1(special.log_ndtr(np.log(design) / spreads).sum())]

    cost = weighted_sum(rng.uniform(1, 3, members))
    return Case(event_of, [1.0] * members, [6.0] * members, [_target(rng)], cost, probabilities)


def planes(rng, variables: int | None = None, events: int = 2) -> Case:
    """Several linear events on normal inputs whose means are the design, for a quadratic cost."""
    variables = variables or int(rng.integers(2, 5))
    normals = rng.uniform(0, 1, (events, variables)) ** 2 + 0.05
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    needs = 2 * normals.sum(axis=1)

    def event_of(design):
        law = ot.Normal(design, [0.4] * variables)
        return [exceeds(lambda x, a=a, b=b: b - x @ a, law) for a, b in zip(normals, needs, strict=True)]

    names = [f"m{index}" for index in range(variables)]
    cost = ot.SymbolicFunction(names, [" + ".join(f"{rng.uniform(1, 2):.2f} * {name}^2" for name in names)])
    targets = [_target(rng) for _ in normals]
    return Case(
        event_of,
        [0.0] * variables,
        [8.0] * variables,
        targets,
        cost,
        lambda x: special.ndtr((needs - normals @ x) / 0.4),
    )


def _target(rng) -> float:
    return float(10 ** rng.uniform(-6, -2))


_FAMILIES = (_resistance, _allowable, _curved, series, planes)


def random_case(seed: int) -> Case:
    return _FAMILIES[seed % len(_FAMILIES)](np.random.default_rng(seed))
