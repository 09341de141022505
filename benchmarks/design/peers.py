"""Sizing one variable, beside otrobopt's inverse FORM and inverse subset simulation."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import openturns as ot
import otrobopt
from scipy import special, stats

from ..harness.text import table
from .cases import Case, column_law, column_usage, exceeds, short_column
from .measure import study

_SUBSET_SIZE = 10_000  # points of each level


@dataclass(frozen=True)
class Sizing:
    margin: Callable  # of an array of points and of the variable; positive where they fail
    law: ot.Distribution
    bounds: tuple[float, float]
    target: float
    probability: Callable[[float], float]
    is_threshold: bool  # whether the margin is an output less the variable

    @property
    def case(self) -> Case:
        def event_of(design):
            return exceeds(lambda x: self.margin(x, design[0]), self.law)

        lower, upper = self.bounds
        return Case(event_of, [lower], [upper], [self.target], None, lambda x: [self.probability(x[0])])


def _sizings() -> dict[str, Sizing]:
    column = short_column()
    return {
        "Width of the short column, 1e-4": Sizing(
            lambda x, b: column_usage(x, b, 25.0) - 1,
            column_law(),
            (5.0, 15.0),
            1e-4,
            lambda b: column.probabilities([b, 25.0])[0],
            False,
        ),
        "Capacity for a sum of 10 exponential loads, 1e-6": Sizing(
            lambda x, capacity: x.sum(axis=1) - capacity,
            ot.JointDistribution([ot.Exponential()] * 10),
            (15.0, 60.0),
            1e-6,
            lambda capacity: stats.gamma.sf(capacity, 10),
            True,
        ),
    }


def _event(sizing: Sizing, value: float, sizes: list[int]) -> ot.ThresholdEvent:
    """With the variable as a parameter named "design". `sizes` gets those of the samples evaluated."""
    dimension = sizing.law.getDimension()

    def margins(rows):
        rows = np.asarray(rows)
        sizes.append(len(rows))
        return sizing.margin(rows[:, :-1], rows[:, -1])[:, None]

    joint = ot.PythonFunction(dimension + 1, 1, func_sample=margins)
    joint.setInputDescription([*sizing.law.getDescription(), "design"])
    model = ot.ParametricFunction(joint, [dimension], [value])
    return ot.ThresholdEvent(ot.CompositeRandomVector(model, ot.RandomVector(sizing.law)), ot.Greater(), 0.0)


def _inverse_form(sizing: Sizing) -> tuple[int, float]:
    sizes: list[int] = []
    algo = otrobopt.InverseFORM(_event(sizing, np.mean(sizing.bounds), sizes), "design", sizing.law.getMean())
    algo.setTargetBeta(-special.ndtri(sizing.target))
    algo.run()
    return sum(sizes), sizing.probability(algo.getResult().getParameter()[0]) / sizing.target


def _inverse_subset(sizing: Sizing, seed: int) -> tuple[int, float]:
    ot.RandomGenerator.SetSeed(seed)
    sizes: list[int] = []
    algo = otrobopt.SubsetInverseSampling(_event(sizing, 0.0, sizes), sizing.target)
    algo.setMaximumOuterSampling(_SUBSET_SIZE // 1000)
    algo.setBlockSize(1000)
    algo.run()
    return sum(sizes), sizing.probability(algo.getThresholdPerStep()[-1]) / sizing.target


def comparison(seeds: Sequence[int]) -> str:
    rows = []
    for name, sizing in _sizings().items():
        ours = [study(sizing.case, seed) for seed in seeds]
        methods = {
            "`ProjectedDesign`": [(each.calls, each.ratio) for each in ours],
            "`InverseFORM`": [_inverse_form(sizing)],
        }
        if sizing.is_threshold:
            methods["`SubsetInverseSampling`"] = [_inverse_subset(sizing, seed) for seed in seeds]
        for method, runs in methods.items():
            calls, ratios = np.transpose(runs)
            span = " to ".join(dict.fromkeys(f"{ratio:.2f}" for ratio in (ratios.min(), ratios.max())))
            rows.append([name, method, f"{calls.mean():,.0f}", span])
    return table(["Problem", "Method", "Calls", "True probability over target"], rows)
