"""The file that holds a result: a NumPy ``.npz`` archive with a JSON header and no pickle."""

import io
import json
import os
from dataclasses import asdict, replace
from pathlib import Path
from typing import IO, Any

import numpy as np

from ..compat.results import upgraded
from ..core.laws.storage import law_from_arrays, law_to_arrays
from ..core.outcome import Evidence, Outcome, QuantileEstimate
from ..core.weighted import Weighted
from ..model.limit_state import Threshold
from .composite_records import FragilityRecord, ProbabilitiesRecord
from .descriptions import LawDescription
from .design_record import DesignRecord
from .figures import SavedFigures, to_json
from .files import replacing
from .inputs import SavedInputs
from .parts import Parts
from .posterior import PosteriorSummary
from .record import Record
from .run import UNNAMED, RunSummary
from .sensitivity import Sensitivity

FORMAT = "otprojis result"
VERSION = 2

_COMPOSITES: dict[str, Any] = {
    "design": DesignRecord,
    "probabilities": ProbabilitiesRecord,
    "fragility": FragilityRecord,
}
_NUMBERS = ("estimate", "variance", "effective_size", "crashed_mass")
_ARRAYS = ("convergence", "levels", "spectrum", "directions", "tail_errors")
_POINT_SETS = ("failures", "outputs")
_POINT_FIELDS = ("values", "log_weights", "groups", "group_count", "inflation")


def write(path: str | os.PathLike[str], quantity: str, record: Any, name: str = UNNAMED) -> None:
    with replacing(path, "save the result") as file:
        np.savez(file, **_arrays(quantity, replace(record, summary=replace(record.summary, name=name))))


def read(path: str | os.PathLike[str]) -> tuple[str, Any]:
    """What the file holds, such as a "probability" or an "expectation", and its record."""
    with Path(path).open("rb") as file:
        return _parse(file, str(path))


def to_bytes(quantity: str, record: Any) -> bytes:
    buffer = io.BytesIO()
    np.savez(buffer, **_arrays(quantity, record))
    return buffer.getvalue()


def from_bytes(content: bytes) -> tuple[str, Any]:
    return _parse(io.BytesIO(content), "the pickled result")


def _header(quantity: str, fields: dict[str, Any]) -> np.ndarray:
    header = {"format": FORMAT, "version": VERSION, "quantity": quantity, **fields}
    return np.frombuffer(json.dumps(header, default=np.generic.item).encode(), dtype=np.uint8)


def _arrays(quantity: str, record: Any) -> dict[str, Any]:
    if quantity in _COMPOSITES:  # with a whole file for each of its probabilities
        files = [np.frombuffer(to_bytes("probability", each), dtype=np.uint8) for each in record.estimates]
        named = {f"estimate.{index}": file for index, file in enumerate(files)}
        return {"header": _header(quantity, record.to_fields()), **named}
    outcome, inputs, parts = record.outcome, record.inputs, record.parts
    point_sets = {name: getattr(outcome, name) for name in _POINT_SETS}
    if parts is not None:
        point_sets["parts"] = replace(parts.failed, values=np.packbits(parts.failed.values, axis=1))
    header = {
        "method": outcome.method,
        "warnings": outcome.warnings,
        "summary": asdict(record.summary),
        "threshold": record.threshold and asdict(record.threshold),
        "output_name": record.output_name,
        "input_names": inputs.names,
        "parameter_names": inputs.sensitivity.names,
        "parameter_reasons": inputs.sensitivity.reasons,
        "witnesses": outcome.witnesses,
        "target_probability": outcome.target_probability,
        "is_rough": outcome.is_rough,
        "input_law": None if record.reweighted else inputs.recipe,
        "input_description": inputs.description and asdict(inputs.description),
        "figures": {} if parts is None else to_json(record.figures),
        "question": record.question,
        "reweighted": record.reweighted,
        "posterior": record.posterior and record.posterior.to_json(),
        "parts": parts
        and {
            "names": parts.names,
            "dates": None if parts.dates is None else parts.dates.tolist(),
            "is_union": parts.is_union,
        },
    }
    return {
        "header": _header(quantity, header),
        **{name: getattr(outcome, name) for name in _NUMBERS + _ARRAYS},
        **{
            f"{name}.{key}": getattr(points, key)
            for name, points in point_sets.items()
            for key in _POINT_FIELDS
        },
        **{f"law.{key}": value for key, value in law_to_arrays(outcome.law).items()},
        **{
            f"{name}.{key}": value
            for name in ("quantile", "evidence")
            if (held := getattr(outcome, name))
            for key, value in vars(held).items()
        },
        "inputs.constant": inputs.constant,
        "inputs.failure_points": inputs.failure_points,
        "sensitivity.derivatives": inputs.sensitivity.derivatives,
        "sensitivity.deviations": inputs.sensitivity.deviations,
    }


def _parse(file: IO[bytes], source: str) -> tuple[str, Any]:
    try:
        with np.load(file, allow_pickle=False) as arrays:
            header = json.loads(arrays["header"].tobytes())
            if header["format"] != FORMAT or header["version"] < 1:
                raise KeyError("format")
            if header["version"] <= VERSION:
                return header["quantity"], _record(*upgraded(header, arrays))
    except MemoryError:
        raise
    except Exception as error:  # zipfile, NumPy and JSON each have several ways to refuse damaged bytes
        raise ValueError(f"{source} is damaged, or is not a result saved by otprojis") from error
    raise ValueError(
        f"{source} was saved by a newer otprojis, in format version {header['version']}; "
        f"this one reads up to version {VERSION}, so upgrade it"
    )


def _record(header: dict[str, Any], arrays: Any) -> Any:
    if header["quantity"] in _COMPOSITES:
        count = sum(name.startswith("estimate.") for name in arrays)
        estimates = [from_bytes(arrays[f"estimate.{index}"].tobytes())[1] for index in range(count)]
        return _COMPOSITES[header["quantity"]].from_fields(header, estimates)

    def points(name: str) -> Weighted:
        values, log_weights, groups, count, inflation = (arrays[f"{name}.{key}"] for key in _POINT_FIELDS)
        return Weighted(values, log_weights, groups, int(count), float(inflation))

    def starting(prefix: str) -> dict[str, Any]:
        return {key.removeprefix(prefix): arrays[key] for key in arrays if key.startswith(prefix)}

    fields: dict[str, Any] = {
        **{name: float(arrays[name]) for name in _NUMBERS},
        **{name: arrays[name] for name in _ARRAYS},
        **{name: points(name) for name in _POINT_SETS},
    }
    if not (fields["estimate"] >= 0 and fields["variance"] >= 0):
        raise ValueError("its estimate or its variance is negative or NaN")
    law, quantile = law_from_arrays(starting("law.")), starting("quantile.")
    outcome = Outcome(
        method=header["method"],
        warnings=tuple(header["warnings"]),
        law=law,
        witnesses=header["witnesses"],
        target_probability=header["target_probability"],
        is_rough=header["is_rough"],
        quantile=QuantileEstimate(**{key: value[()] for key, value in quantile.items()})
        if quantile
        else None,
        evidence=Evidence(**evidence) if (evidence := starting("evidence.")) else None,
        **fields,
    )
    sensitivity = Sensitivity(
        header["parameter_names"],
        arrays["sensitivity.derivatives"],
        arrays["sensitivity.deviations"],
        header["parameter_reasons"],
    )
    inputs = SavedInputs(
        header["input_names"],
        arrays["inputs.constant"],
        arrays["inputs.failure_points"],
        sensitivity,
        header["input_law"],
        header["input_description"] and LawDescription(**header["input_description"]),
    )
    threshold = header["threshold"] and Threshold(**header["threshold"])
    if parts := header["parts"]:
        failed, dates = points("parts"), None if parts["dates"] is None else np.array(parts["dates"])
        masks = np.unpackbits(failed.values.astype(np.uint8), axis=1, count=len(parts["names"])).astype(bool)
        parts = Parts(parts["names"], dates, parts["is_union"], replace(failed, values=masks))
    summary, reweighted = RunSummary(**header["summary"]), header["reweighted"]
    return Record(
        outcome,
        summary,
        inputs,
        header["output_name"],
        threshold,
        parts,
        reweighted,
        header["question"],
        SavedFigures.from_json(header["figures"]),
        posterior=PosteriorSummary.from_json(saved) if (saved := header.get("posterior")) else None,
    )
