"""The design points and the Sobol' indices of a run: worked out when first asked for, or read from a file.

Each is a value, or the reason why there is none.
"""

from collections.abc import Callable
from dataclasses import asdict, dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from ..core.analysis import sobol
from ..core.analysis.design_points import DesignPoint, DesignPointSearch
from ..core.analysis.evaluations import Evaluations, Undetermined
from ..core.analysis.influence import describe
from ..core.arrays import Rng
from ..core.weighted import select, shares
from ..core.weights import resample
from ..model.inputs.transform import InputTransform
from . import text

if TYPE_CHECKING:
    from .record import Record

_OLD_FILE = "this result was saved before otprojis 1.2. Run the study again"
NOT_A_RUN = "this result does not have the evaluations of a run of its own"
_DECIDING = 0.01  # the importance factor from which a discrete input makes a mode
_STARTS = 200  # failure points that show the cut sets of a mode

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class SavedFigures:
    design_points: list[DesignPoint | str] | str = _OLD_FILE  # of each mode
    first_order: sobol.Indices | str = _OLD_FILE
    total_order: sobol.Indices | str = _OLD_FILE

    @classmethod
    def refusing(cls, reason: str) -> "SavedFigures":
        return cls(reason, reason, reason)

    @classmethod
    def from_json(cls, saved: dict[str, Any]) -> "SavedFigures":
        def read(kind: type, value: Any) -> Any:
            if isinstance(value, list):
                return [read(kind, each) for each in value]
            if isinstance(value, str):
                return value
            return kind(**{key: np.array(x) if isinstance(x, list) else x for key, x in value.items()})

        return cls(**{key: read(_KINDS[key], value) for key, value in saved.items() if key in _KINDS})


_KINDS = {"design_points": DesignPoint, "first_order": sobol.Indices, "total_order": sobol.Indices}


def to_json(figures: "SavedFigures | LiveFigures") -> dict[str, Any]:
    def written(value: Any) -> Any:
        if isinstance(value, list):
            return list(map(written, value))
        if isinstance(value, str):
            return value
        return {key: np.asarray(x).tolist() for key, x in asdict(value).items()}

    return {key: written(getattr(figures, key)) for key in _KINDS}


@dataclass(frozen=True, eq=False)
class LiveFigures:
    """The attributes of `SavedFigures`, each computed when first read."""

    record: "Record"
    transform: InputTransform

    @cached_property
    def design_points(self) -> list[DesignPoint | str] | str:
        def of_modes(rng: Rng) -> list[DesignPoint | str]:
            if self.record.outcome.estimate > 0.5:
                raise Undetermined("failure is likelier than not, so the origin is likely to fail itself")
            modes, search = (
                range(self.record.mode_labels.max() + 1),
                DesignPointSearch(self._evaluations, self.transform.to_physical),
            )
            return [_or_reason(partial(self._design_point, search, mode)) for mode in modes]

        return _or_reason(of_modes)

    @cached_property
    def first_order(self) -> sobol.Indices | str:
        def indices(rng: Rng) -> sobol.Indices:
            joint = self.transform.joint
            if any(block.bounds is not None for _, block in joint.blocks):
                raise Undetermined("the distribution of the inputs is not given by marginals and a copula")
            scores = joint.scores(self.record.failures.values)
            return sobol.first_order(self.record.outcome, scores, self.transform.discrete)

        return _or_reason(indices)

    @cached_property
    def total_order(self) -> sobol.Indices | str:
        def indices(rng: Rng) -> sobol.Indices:
            if not self.transform.joint.is_independent:
                raise Undetermined("the inputs are dependent, so one cannot change while the others stay")
            self.record.require_failures()
            return sobol.total_order(self.record.outcome, self._evaluations, rng)

        return _or_reason(indices)

    @property
    def _evaluations(self) -> Evaluations:
        if self.record.outcome.evaluations is None:
            raise Undetermined(NOT_A_RUN)
        return self.record.outcome.evaluations

    def _design_point(self, search: DesignPointSearch, mode: int, rng: Rng) -> DesignPoint:
        record, factors = self.record, self.record.importance_factors(mode)
        inputs = [each.input for each in self.transform.discrete if not each.is_mixed]
        if deciding := [record.inputs.names[index] for index in inputs if factors[index] > _DECIDING]:
            raise Undetermined(
                f"the failure depends on the state of {text.some(deciding)}, which is discrete"
            )
        failures = select(record.failures, record.mode_labels == mode)
        starts = failures.values[rng.permutation(resample(shares(failures), _STARTS, rng))]
        return search.of_mode(starts, describe(failures, record.shape.directions).mean, rng)


def _or_reason(compute: Callable[[Rng], T]) -> T | str:
    try:
        with np.errstate(all="ignore"):
            return compute(np.random.default_rng(0))  # reading a result gives the same answer each time
    except ValueError as refusal:
        return str(refusal).rstrip(".")
    except Exception as error:  # a degenerate fit must not keep the result from being saved
        return f"the analysis failed, with {error!r}"
