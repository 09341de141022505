"""What the performance benchmark measures: each method, on which problems, and over how many seeds."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import openturns as ot

from ..harness.events import event_on, standard_inputs
from ..harness.runs import Run, run_default
from . import jumps, kriging, peers

LEAST_SEEDS = 10  # an error from fewer is luck
BUDGET = 200

FEW_INPUTS = ["four-branch", "cantilever", "pulse", "oscillator8", "truss"]
MANY_INPUTS = ["claims", "linear100", "portfolio102", "bar200"]
PARTS = ["three_of_eight", "outcrossing", "project", "slope", "grid"]
PARTS += ["linear_sdof", "bouc_wen", "duffing", "uncertain_sdof"]
SHOWN = FEW_INPUTS + MANY_INPUTS + PARTS
JUMPS = list(jumps.BUILDERS)
# Only the data file has these.
OTHERS = ["linear100_b6", "linear1000", "parabola100", "parabola100_rot", "expsum100", "twosided100"]
OTHERS += ["series4_100", "bowl100", "orthant10", "sphere100", "oscillator200"]
PROBLEMS = SHOWN + JUMPS + OTHERS

OURS, BUDGETED, SCALAR = "otprojis", f"otprojis, {BUDGET} calls", "otprojis, scalar"
FORM, SUBSET, CROSS_ENTROPY, NAIS, PYSTRA = "FORM", "SubsetSampling", "Cross-entropy", "NAIS", "Pystra"
KRIGING = "OpenTURNS active learning"
SAMPLERS = [SUBSET, CROSS_ENTROPY, NAIS]  # whose variance falls as one over their calls


@dataclass(frozen=True)
class Method:
    label: str
    run: Callable[[Any, int], Run]  # of a problem and a seed
    problems: Sequence[str]
    seeds: int = 30
    least_seeds: int = LEAST_SEEDS  # measured first, when time is short
    package: str | None = None  # that it needs, beyond OpenTURNS


def _without_gradient(problem: Any) -> ot.RandomVector:
    """Of all the problems, only the cantilever is a formula, which has one."""
    event = problem.getEvent()
    if problem.getName() != "cantilever":
        return event
    model, inputs = event.getFunction(), event.getAntecedent().getDistribution()
    return event_on(inputs, lambda points: np.asarray(model(points)), event.getThreshold())


def _ours(problem: Any, seed: int, **settings: Any) -> Run:
    return run_default(_without_gradient(problem), problem.getProbability(), seed, **settings)


def _with_jump(problem: Any, seed: int) -> Run:
    event, truth = problem.getEvent(), problem.getProbability()
    return run_default(event, truth, seed, max_calls=peers.MAX_CALLS, failed_run_policy="safe")


def _scalar(problem: Any, seed: int) -> Run:
    return run_default(problem.getScalarEvent(), problem.getProbability(), seed)


def _half_space_with_gradient(problem: Any, seed: int) -> Run:
    dimension, truth = problem.getDimension(), problem.getProbability()
    normal, index = np.full(dimension, dimension**-0.5), ot.Normal().computeScalarQuantile(truth, True)
    inputs = standard_inputs(dimension)
    event = event_on(inputs, lambda points: points @ normal, index, gradient=lambda point: normal[:, None])
    return run_default(event, truth, seed)


def _peer(label: str, peer: Callable, problems: Sequence[str], **settings: Any) -> Method:
    return Method(label, partial(peers.run_peer, peer), problems, **settings)


GROUPS = {
    "ours": [
        Method(OURS, _ours, SHOWN),
        Method(OURS, _with_jump, JUMPS),
        Method(BUDGETED, partial(_ours, target=0.0, max_calls=BUDGET), FEW_INPUTS),
        Method(SCALAR, _scalar, PARTS, seeds=1, least_seeds=1),
        Method(OURS, _ours, OTHERS, least_seeds=3),
        Method("otprojis, 1% target", partial(_ours, target=0.01), ["pulse", "linear100"], seeds=10),
        Method("otprojis, gradient", _half_space_with_gradient, ["linear1000"], least_seeds=3),
    ],
    "openturns": [
        _peer(FORM, peers.form, SHOWN, seeds=1, least_seeds=1),  # it draws nothing
        _peer(SUBSET, peers.subset, SHOWN + JUMPS),
        _peer(CROSS_ENTROPY, peers.cross_entropy, FEW_INPUTS + MANY_INPUTS),
        _peer(NAIS, peers.nais, FEW_INPUTS + JUMPS),
    ],
    "kriging": [_peer(KRIGING, kriging.active_learning, FEW_INPUTS)],
    "pystra": [_peer(PYSTRA, peers.active_learning, FEW_INPUTS, package="pystra")],
}
LABELS = list(dict.fromkeys(method.label for methods in GROUPS.values() for method in methods))
