"""What a result says of the data that it is conditional on."""

import math
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import openturns as ot

from ..core.analysis.influence import Shape, describe
from ..core.arrays import Array
from ..core.outcome import Updated
from ..core.weighted import Weighted
from ..model.inputs.transform import InputTransform
from . import drawing, text
from .report.page import Section

_PRIOR_POINTS = 4000


@dataclass(frozen=True, eq=False)
class PosteriorSummary:
    names: list[str]  # of the observations
    log_evidence: float
    error: float  # of the evidence, relative
    # For each input, its mean less the prior one and its standard deviation, both over the prior deviation.
    shifts: Array
    spreads: Array
    # In the standard space: its mean, and its variances along orthonormal directions. Elsewhere they are 1.
    mean: Array
    directions: Array
    variances: Array

    @classmethod
    def of_run(cls, updated: Updated, transform: InputTransform) -> "PosteriorSummary":
        size = min(len(updated.points) or 100, _PRIOR_POINTS) // 2
        draws = np.random.default_rng(0).standard_normal((size, transform.dimension))
        draws = np.vstack([draws, -draws])
        points, directions = updated.points if len(updated.points) else draws, updated.directions
        prior, posterior = transform.to_physical(draws), transform.to_physical(points)
        units = np.where(prior.std(axis=0) > 0, prior.std(axis=0), 1)
        along = points @ directions.T
        centre = along.mean(axis=0)
        variances, axes = np.linalg.eigh((along - centre).T @ (along - centre) / len(along))
        return cls(
            list(updated.names),
            updated.log_evidence,
            updated.error,
            (posterior.mean(axis=0) - prior.mean(axis=0)) / units,
            np.where(prior.std(axis=0) > 0, posterior.std(axis=0) / units, 1),
            centre @ directions,
            axes.T @ directions,
            np.maximum(variances, 1e-24),
        )

    @classmethod
    def from_json(cls, saved: dict[str, Any]) -> "PosteriorSummary":
        arrays = {key: np.array(saved[key]) for key in ("shifts", "spreads", "mean", "variances")}
        directions = np.reshape(saved["directions"], (-1, len(saved["mean"])))
        return cls(**{**saved, **arrays, "directions": directions})

    def to_json(self) -> dict[str, Any]:
        return {key: np.asarray(value).tolist() for key, value in asdict(self).items()}

    def shape_of(self, failures: Weighted, learnt: Array) -> Shape:
        """Once the posterior has mean 0 and unit covariance, by the map that mixes the inputs least."""
        points = failures.values - self.mean
        points += (points @ self.directions.T * (self.variances**-0.5 - 1)) @ self.directions
        _, lengths, rows = np.linalg.svd(np.vstack([self.directions, learnt]), full_matrices=False)
        return describe(Weighted(**vars(failures) | {"values": points}), rows[lengths > 0.1])

    def draw(self, names: list[str], count: int) -> ot.Graph:
        spreads = np.maximum(self.spreads, 1e-3)
        moved = np.argsort(-(self.shifts**2 + spreads**2 - 2 * np.log(spreads)))[:count]
        lows, highs = (self.shifts[moved] + side * self.spreads[moved] for side in (-1, 1))
        left, right, rows = min(lows.min(), -1), max(highs.max(), 1), -np.arange(len(moved))
        graph = drawing.graph(
            "Inputs that the data moved", "prior standard deviations from the prior mean", ""
        )
        graph.add(drawing.band([-1, 1], rows[-1] - 0.5, 0.5, "before: mean ± deviation"))
        for row, low, high in zip(rows, lows, highs, strict=True):
            graph.add(drawing.curve([low, high], row, "" if row else "given the data", width=3))
        graph.add(drawing.marks(self.shifts[moved], rows))
        graph.add(
            drawing.labels(np.full(len(moved), left), rows, [f"{names[each]} " for each in moved], "left")
        )
        room = (0.05 + 0.025 * max(len(names[each]) for each in moved)) * (right - left)
        drawing.frame(
            graph, (left - room, right + 0.05 * (right - left)), (rows[-1] - 0.5, 0.7 + 0.2 * len(moved))
        )
        graph.setLegendPosition("topright")
        graph.setIntegerYTick(True)
        return graph


class GivenData:
    """The accessors of a result that may be conditional on observations."""

    _record: Any

    def getEvidence(self) -> float:
        """The mean of the joint likelihood of the observations, under the input distribution; 1 with none.

        Of two models of the same data, the one with the larger evidence explains them better.
        """
        with np.errstate(over="ignore"):
            return float(np.exp(self.getLogEvidence()))

    def getLogEvidence(self) -> float:
        """The logarithm of `getEvidence`, which many readings could take beyond the range of a float."""
        return 0.0 if (posterior := self._record.posterior) is None else float(posterior.log_evidence)

    def getEvidenceCoefficientOfVariation(self) -> float:
        """The standard error of `getEvidence`, over it; infinite if the run ended before it was estimated."""
        return 0.0 if (posterior := self._record.posterior) is None else float(posterior.error)

    def drawUpdatedInputs(self, count: int = 15) -> ot.Graph:
        """The mean and the spread, given the data, of the `count` inputs that the data changed most."""
        if (posterior := self._record.posterior) is None or math.isnan(posterior.log_evidence):
            raise ValueError(
                "This result is conditional on no data: call setObservations, and run to the end."
            )
        if count < 1:
            raise ValueError(f"count must be at least 1, not {count}.")
        return posterior.draw(self._record.inputs.names, count)

    def _data_sections(self) -> list[Section]:
        if (posterior := self._record.posterior) is None:
            return []
        graphs = [] if math.isnan(posterior.log_evidence) else [self.drawUpdatedInputs()]
        return [Section("Observations", [*posterior.names, *graphs])]

    def _evidence_rows(self) -> list[tuple[str, str]]:
        if (posterior := self._record.posterior) is None:
            return []
        return [("given", text.some(posterior.names)), ("evidence", text.number(self.getEvidence()))]
