"""Several methods on one event."""

import logging
import re
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any

import openturns as ot

from ..distributions.parametric import ProjectedNormalFactory, VonMisesFisherNakagamiFactory
from ..model.limit_state import LimitState
from ..results.comparison import Attempt, Comparison
from . import builtin
from .attempts import Terms, run_configured, run_ours
from .base import EventAlgorithm
from .cross_entropy import ProjectedCrossEntropy
from .importance import ProjectedImportanceSampling
from .settings import checked_number, checked_size
from .tilting import ExponentialTilting

_logger = logging.getLogger("otprojis")

_Method = Callable[[Terms], Attempt]


def _ours(kind: Callable[..., EventAlgorithm], *arguments: object) -> _Method:
    def run(terms: Terms) -> Attempt:
        algorithm = kind(terms.event, *arguments)
        algorithm.setMaximumCoefficientOfVariation(terms.coefficient_of_variation)
        return run_ours(algorithm, terms)

    return run


_METHODS: dict[str, _Method] = {
    "ProjectedCrossEntropy": _ours(ProjectedCrossEntropy),
    "FORM": partial(builtin.run_builtin, builtin.form),
    "SubsetSampling": partial(builtin.run_builtin, builtin.subset),
    "CrossEntropy": partial(builtin.run_builtin, builtin.cross_entropy),
    "SORM": partial(builtin.run_builtin, builtin.sorm),
    "MonteCarlo": partial(builtin.run_builtin, builtin.monte_carlo),
    "NAIS": partial(builtin.run_builtin, builtin.nais),
    "ProjectedImportanceSampling": _ours(ProjectedImportanceSampling),
    "ExponentialTilting": _ours(ExponentialTilting),
    "CE-m*": _ours(ProjectedCrossEntropy, ProjectedNormalFactory("mean")),
    "CE-optimal": _ours(ProjectedCrossEntropy, ProjectedNormalFactory("optimal")),
    "CE-full": _ours(ProjectedCrossEntropy, ProjectedNormalFactory("full")),
    "CE-vMFN": _ours(ProjectedCrossEntropy, VonMisesFisherNakagamiFactory()),
}
_DEFAULT_METHODS = ("ProjectedCrossEntropy", "FORM", "SubsetSampling", "CrossEntropy")
_ALIASES = {
    "otprojis": "ProjectedCrossEntropy",
    "subset": "SubsetSampling",
    "standardspacecrossentropyimportancesampling": "CrossEntropy",
}


def compare(
    event: ot.RandomVector,
    methods: Iterable[Any] | Mapping[str, Any] | None = None,
    repetitions: int = 1,
    reference: float | None = None,
    *,
    maximumCoefficientOfVariation: float = 0.05,
    maximumCallsNumber: int = 200_000,
    maximumTimeDuration: float = 60.0,
) -> Comparison:
    """Run several methods on one event, and set their answers and costs side by side.

    A method that fails or runs out becomes a row with the reason.

    OpenTURNS' methods get the event in the standard space, with up to 2,000 inputs. FORM is Abdo-Rackwitz,
    and SORM is Breitung's. The samplers take 10,000 points a step (NAIS 1,000), or a tenth of the cap on
    calls if that is less. Two methods disagree beyond three standard errors; FORM and SORM count as having
    none.

    Parameters
    ----------
    event : openturns.RandomVector
        Any event that `ProjectedCrossEntropy` takes.
    methods : list or dict, optional
        By default ``"ProjectedCrossEntropy"`` and OpenTURNS' ``"FORM"``, ``"SubsetSampling"`` and
        ``"CrossEntropy"``. Other names are ``"SORM"``, ``"MonteCarlo"``, ``"NAIS"``,
        ``"ProjectedImportanceSampling"``, ``"ExponentialTilting"``, ``"CE-m*"``, ``"CE-optimal"``,
        ``"CE-full"`` and ``"CE-vMFN"``. An entry may also be an algorithm of this package or of OpenTURNS,
        already configured. The keys of a dict label the rows.
    repetitions : int
        Runs of each method. With more than one, the table shows their observed spread.
    reference : float, optional
        The true probability. With it, the table shows each method's relative error.
    maximumCoefficientOfVariation : float
        The target of the named methods that take one: this package's and Monte Carlo.
    maximumCallsNumber : int
        The cap on the model calls of each run.
    maximumTimeDuration : float
        The cap on the seconds of each run, tested between model calls. Raise it for a slow model.

    Returns
    -------
    Comparison
        It prints, shows as a table in a notebook, draws, and converts to a ``DataFrame``.

    Examples
    --------
    >>> import otprojis
    >>> problem = otprojis.problems.get("twosided100")
    >>> otprojis.compare(problem.getEvent(), ["ProjectedCrossEntropy", "FORM"]).getDisagreements()
    [('ProjectedCrossEntropy', 'FORM')]
    """
    LimitState.from_event(event)  # a wrong event is the caller's error, not a row for each method
    chosen = _labelled(_DEFAULT_METHODS if methods is None else methods)
    if reference is not None and not 0 < checked_number("The reference", reference) <= 1:
        raise ValueError(f"The reference must be a probability above 0, not {reference}.")
    terms = Terms(
        event,
        _positive("The maximum coefficient of variation", maximumCoefficientOfVariation),
        checked_size("The maximum calls number", maximumCallsNumber),
        _positive("The maximum time duration", maximumTimeDuration),
        checked_size("The number of repetitions", repetitions),
    )
    attempts: dict[str, list[Attempt]] = {label: [] for label in chosen}
    for label, method in chosen.items():
        for _ in range(terms.repetitions):
            attempts[label].append(method(terms))
            _logger.info("%s: %s", label, attempts[label][-1])
    return Comparison(attempts, reference)


def _positive(name: str, value: float) -> float:
    if checked_number(name, value) <= 0:
        raise ValueError(f"{name} must be positive, not {value}.")
    return float(value)


def _labelled(methods: Any) -> dict[str, _Method]:
    if isinstance(methods, Mapping):
        chosen = {str(label): _resolve(method)[1] for label, method in methods.items()}
    else:
        chosen = {}
        is_list = isinstance(methods, Iterable) and not isinstance(methods, str)
        for name, method in map(_resolve, methods if is_list else [methods]):
            chosen[f"{name} (row {len(chosen) + 1})" if name in chosen else name] = method
    if not chosen:
        raise ValueError("There is nothing to compare: the list of methods is empty.")
    return chosen


def _resolve(method: object) -> tuple[str, _Method]:
    if isinstance(method, str):
        name = ({_plain(name): name for name in _METHODS} | _ALIASES).get(_plain(method))
        if name is None:
            raise ValueError(f"There is no method named {method!r}; the names are {', '.join(_METHODS)}.")
        return name, _METHODS[name]
    if isinstance(method, EventAlgorithm):
        return type(method).__name__, partial(run_ours, method)
    if isinstance(method, ot.Analytical | ot.SimulationAlgorithm) and hasattr(method, "getEvent"):
        return type(method).__name__, partial(run_configured, method)
    raise TypeError(
        f"A method must be a name or a configured algorithm for an event, not {type(method).__name__}."
    )


def _plain(name: str) -> str:
    return re.sub("[^a-z]", "", name.lower())
