"""The mean of a fragility curve over a distribution of the intensity."""

from typing import Any

import numpy as np
import openturns as ot

from ..core.analysis.fragility import Curve
from ..core.arrays import Array
from ..core.estimation.stopping import LOOSEST_ERROR
from ..core.outcome import Outcome
from ..core.weighted import select
from .composite_records import FragilityRecord
from .inputs import SavedInputs
from .record import Record
from .sensitivity import Sensitivity

_CELLS = 4000  # of the range, and of the distribution's mass
_NEGLIGIBLE = 0.01  # of the risk: the probability of the intensities at which the curve is not trusted
_NOISE = 3.0  # standard errors, by which a monotone curve may seem to turn back


def risk(record: FragilityRecord, distribution: Any) -> Record:
    """Untrusted levels at an end of the range count as outside it."""
    curve, law = record.curve, _checked(distribution)
    if len(trusted := np.flatnonzero(curve.trusted)) < 2:
        trusted = np.arange(len(curve.trusted))
    low, high = curve.intensities[trusted[[0, -1]]]
    places, masses, tails = _cells(law, curve, low, high)
    probabilities, own, interpolation = curve.at(places)
    least, most = tails @ _bounds_outside(curve, trusted)
    inside = float(masses @ probabilities)
    if most > inside:
        raise ValueError(
            f"Most of the risk may lie outside the range studied, from {low:g} to {high:g}: the intensity is "
            f"below it with probability {tails[0]:.3g}, and above with {tails[1]:.3g}. Widen the intensities."
        )
    cells = curve.locate(places)[0]
    by_level = np.bincount(np.r_[cells, cells + 1], (masses * own.T).ravel(), len(curve.trusted))
    sampling = by_level @ curve.correlations @ by_level if np.isfinite(by_level).all() else np.inf
    estimate, outside = inside + (least + most) / 2, (most - least) / 4
    variance = float(sampling + (masses @ interpolation) ** 2 + outside**2)
    warnings = list(record.between)
    if masses @ ~curve.is_trusted_at(places) > _NEGLIGIBLE * estimate:
        warnings.append(
            "The risk rests on intensities at which the curve is not trusted; see its getWarnings()."
        )
    elif outside**2 > sampling:
        warnings.append(
            f"Intensities outside the range studied, from {low:g} to {high:g}, may add anything from "
            f"{least:.3g} to {most:.3g} to a risk of {inside:.3g}. Widen the intensities."
        )
    elif (masses @ interpolation) > LOOSEST_ERROR * estimate:
        warnings.append(
            "The risk rests on intensities at which the curve jumps. Give more intensities there."
        )
    return _as_record(record, law, estimate, variance, warnings)


def _checked(distribution: Any) -> ot.Distribution:
    if not isinstance(distribution, ot.Distribution | ot.DistributionImplementation | ot.PythonDistribution):
        raise TypeError(
            f"distribution must be an OpenTURNS distribution, not a {type(distribution).__name__}."
        )
    if (law := ot.Distribution(distribution)).getDimension() != 1:
        raise ValueError(
            f"distribution must be that of one intensity, but has dimension {law.getDimension()}."
        )
    return law


def _cells(law: ot.Distribution, curve: Curve, low: float, high: float) -> tuple[Array, Array, Array]:
    """Intensities from `low` to `high` and their probabilities; and those of being below and above."""
    below, above = law.computeCDF(low), law.computeComplementaryCDF(high)
    if law.isDiscrete():
        places = np.ravel(law.getSupport(ot.Interval(low, high)))
        masses = np.array([law.computePDF(place) for place in places])
        return places, masses, np.array([max(below - law.computePDF(low), 0.0), above])
    edges = curve.axis.intensities(np.linspace(0, 1, _CELLS))
    edges = np.union1d(np.clip(np.append(edges, curve.intensities), low, high), [low, high])
    for _ in range(2):  # a narrow distribution needs narrow cells
        heavy = np.flatnonzero(_masses(law, edges) > 10 / _CELLS)
        edges = np.union1d(edges, np.linspace(edges[heavy], edges[heavy + 1], 30))
    kept = (masses := _masses(law, edges)) > 0
    return ((edges[:-1] + edges[1:]) / 2)[kept], masses[kept], np.array([below, above])


def _masses(law: ot.Distribution, edges: Array) -> Array:
    """Accurate in both tails."""
    lower, upper = (
        np.ravel(law.computeCDF(edges[:, None])),
        np.ravel(law.computeComplementaryCDF(edges[:, None])),
    )
    return np.where(lower[1:] < 0.5, np.diff(lower), -np.diff(upper))


def _bounds_outside(curve: Curve, levels: Any) -> Array:
    """Rows for below and above the `levels`: the least and the largest probability there."""
    values, noise = curve.probabilities[levels], _NOISE * np.nan_to_num(curve.deviations[levels], posinf=1.0)
    low, high = values - noise, values + noise
    rises, falls = (np.minimum.accumulate(high) < low).any(), (np.maximum.accumulate(low) > high).any()
    if rises == falls:
        return np.array([[0.0, 1.0], [0.0, 1.0]])
    return np.array([[0, values[0]], [values[-1], 1]] if rises else [[values[0], 1], [0, values[-1]]])


def _as_record(
    record: FragilityRecord, law: ot.Distribution, estimate: float, variance: float, warnings: list[str]
) -> Record:
    """That of a reweighted result with no points, and with the cost of the whole curve."""
    first, none = record.estimates[0], np.empty(0, dtype=int)
    old, names = first.outcome, first.inputs.names
    outcome = Outcome(
        method="fragility curve, integrated",
        estimate=estimate,
        variance=variance,
        effective_size=estimate**2 / variance if variance else 0.0,
        warnings=tuple(warnings),
        convergence=np.empty((0, 3)),
        law=old.law,
        levels=np.empty(0),
        spectrum=np.empty(0),
        directions=old.directions[:0],
        failures=select(old.failures, none),
        outputs=select(old.outputs, none),
        crashed_mass=0.0,
    )
    sensitivity = Sensitivity([], np.empty(0), np.empty(0), [])
    is_fixed = all(each.inputs.description == first.inputs.description for each in record.estimates)
    description = first.inputs.description if is_fixed else None
    inputs = SavedInputs(
        names, first.inputs.constant, np.empty((0, len(names))), sensitivity, None, description
    )
    question = {
        f"{key} at the intensity {record.intensities[0]:g}": row for key, row in first.question.items()
    }
    question["distribution of the intensity"] = str(law)
    return Record(
        outcome,
        record.summary,
        inputs,
        first.output_name,
        None,
        reweighted=True,
        question=question,
        posterior=record.posterior,
    )
