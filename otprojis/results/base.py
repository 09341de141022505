"""What the results of probabilities and of expectations have in common."""

import math
import os
import pickle
from collections.abc import Callable
from typing import Any

import openturns as ot

from ..distributions.wrapping import as_distribution
from . import archive, graphs, text
from .intervals import normal_interval
from .posterior import GivenData
from .record import Record
from .report import sections
from .report.page import Section
from .report.reportable import Reportable


class CostAccessors:
    """What a run cost."""

    _record: Any  # it has a `summary`

    def getCallsNumber(self) -> int:
        """The number of points given to the model, in all stages, finite differences included."""
        return self._record.summary.calls

    def getCheapCallsNumber(self) -> int:
        """The number of points given to the model of ``setCheapModel``."""
        return self._record.summary.cheap_calls

    def getGradientCallsNumber(self) -> int:
        """The number of points at which the model's gradient was asked for."""
        return self._record.summary.gradient_calls

    def getFailedRunsNumber(self) -> int:
        """The number of calls at which the model raised an exception or returned NaN."""
        return self._record.summary.crashed_calls

    def getRoundsNumber(self) -> int:
        """The number of batches evaluated one after the other, which bounds the speed-up on a cluster."""
        return self._record.summary.rounds


class RunResult(CostAccessors, GivenData, Reportable):
    """The verdict, the cost and the path of a run. It precedes an OpenTURNS result among a class's bases."""

    _record: Record
    _quantity: str  # what is estimated, as the user and the saved file name it
    _ceiling: float  # the largest value it can take
    getName: Callable[[], str]
    setName: Callable[[str], None]

    def __init__(self, subject: ot.RandomVector | None, record: Record) -> None:
        """`subject` is the event or the random vector; None when the model is not at hand."""
        raise NotImplementedError

    def isTrusted(self) -> bool:
        """Whether the estimate and its interval can be relied on; if not, `getWarnings` says why."""
        return not self._record.outcome.warnings

    def getWarnings(self) -> list[str]:
        """Why the result cannot be trusted: each cause, with what to do about it. Empty if it can."""
        return list(self._record.outcome.warnings)

    def getMethod(self) -> str:
        """The method that gave the estimate, such as ``"importance sampling"`` or ``"subset simulation"``."""
        return self._record.outcome.method

    def getEffectiveSampleSize(self) -> float:
        """The number of equally weighted points that the estimate's weighted points are worth."""
        return float(self._record.outcome.effective_size)

    def getAuxiliaryDistribution(self) -> Any:
        """The last importance distribution fitted, in the standard normal space."""
        self._record.require_own_law("give an auxiliary law")
        return as_distribution(self._record.outcome.law)

    def getThresholdPerStep(self) -> ot.Point:
        """The level aimed at by each step of the adaptation.

        Levels are values of the output when the event compares one output with one threshold. For other
        events they are margins, negative while safe, and 0 is the limit state.
        """
        return ot.Point(self._record.levels)

    def getConfidenceInterval(self, level: float = 0.95) -> ot.Interval:
        """The normal confidence interval of the estimate, cut to the values it can take.

        Parameters
        ----------
        level : float
            The confidence level, strictly between 0 and 1.
        """
        return ot.Interval(*self._interval(level))

    def drawWeights(self) -> ot.Graph:
        """The share of the estimate carried by the heaviest points; a steep start means that few carry it."""
        return graphs.weights(self._record)

    def drawSpectrum(self) -> ot.Graph:
        """The variance of the failure points along each direction of the auxiliary distribution."""
        return graphs.spectrum(self._record)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the whole result, without the model, to a file that `otprojis.load` reads.

        Parameters
        ----------
        path : str or path
            Used as given, with no suffix added. A file already there is replaced only by a complete one.
        """
        archive.write(path, self._quantity, self._record, self.getName())

    def __str__(self, offset: str = "") -> str:
        return text.plain_table(self._title(), self._rows(), self.getWarnings())

    __repr__ = __str__

    def _repr_html_(self) -> str:
        return text.html_table(self._title(), self._rows(), self.getWarnings())

    def __copy__(self) -> "RunResult":
        return type(self)._named(self._subject(), self._record, self.getName())

    def __deepcopy__(self, memo: dict[int, Any]) -> "RunResult":
        return self.__copy__()  # the record never changes, so copies can share it

    def __reduce__(self) -> tuple[Any, ...]:
        # The model is pickled apart, so that one that cannot be written or read does not lose the result.
        try:
            subject = pickle.dumps(self._subject())
        except Exception:
            subject = b""
        saved = archive.to_bytes(self._quantity, self._record)
        return type(self)._unpickled, (subject, saved, self.getName())

    @classmethod
    def _unpickled(cls, subject: bytes, saved: bytes, name: str) -> "RunResult":
        record = archive.from_bytes(saved)[1]
        try:
            return cls._named(pickle.loads(subject), record, name)
        except Exception:
            return cls._named(None, record, name)

    @classmethod
    def _named(cls, subject: ot.RandomVector | None, record: Record, name: str) -> "RunResult":
        result = cls(subject, record)
        result.setName(name)
        return result

    def _moments(self) -> tuple[float, float]:
        """The estimate and its variance, as OpenTURNS holds them."""
        raise NotImplementedError

    def _subject(self) -> ot.RandomVector:
        """The event or the random vector."""
        raise NotImplementedError

    def _sections(self) -> list[Section]:
        return [*sections.study(self._record), *self._data_sections(), *self._analyses()]

    def _analyses(self) -> list[Section]:
        """The sections of the report that do not describe the study."""
        return [sections.convergence(self._record, self._quantity, self._ceiling)]

    def _interval(self, level: float) -> list[float]:
        return normal_interval(*self._moments(), level, self._ceiling).tolist()

    def _deviation(self) -> float:
        return math.sqrt(self._moments()[1])

    def _variation(self) -> float:
        estimate = self._moments()[0]
        return self._deviation() / estimate if estimate > 0 else math.inf

    def _estimate_rows(self) -> list[tuple[str, str]]:
        return [
            (self._quantity, text.number(self._moments()[0])),
            ("95% interval", text.interval(*self._interval(0.95))),
            ("coefficient of variation", text.number(self._variation(), ".1%")),
        ]

    def _rows(self) -> list[tuple[str, str]]:
        trusted = "trusted for its side of the target only" if self._record.outcome.is_rough else "trusted"
        return [
            *self._estimate_rows(),
            *self._evidence_rows(),
            ("method", self.getMethod()),
            *self._record.summary.rows(),
            ("effective sample size", f"{self.getEffectiveSampleSize():,.0f}"),
            ("verdict", trusted if self.isTrusted() else "NOT TRUSTED"),
        ]
