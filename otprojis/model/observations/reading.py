"""Reading observations beside an event, so that a model which serves both runs once for each point."""

import hashlib
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import openturns as ot

from ...core.arrays import Array, Indices
from ...core.targets.updating.likelihood import Factor, Occurred, checked
from ..designs.sharing import sibling_readers, with_common_outputs
from ..events.comparisons import Comparisons
from ..events.conditions import NON_NEGATIVE
from ..events.copies import content_key
from ..events.pipeline import Pipeline, Source
from ..events.reader import EventReader
from ..events.response import Response
from ..events.vectors import is_random_vector
from ..inputs.roots import law_of
from ..inputs.transform import InputTransform
from ..introspection import implementation, look_into
from ..limit_state import LimitState, in_words
from ..python_models import shared_python_models
from .kinds import Observation

_FORMULAS = ("SymbolicEvaluation", "LinearEvaluation", "IdentityEvaluation")  # they cost no call
_MOST_OUTPUTS = 2000  # of a model, up to which all are recorded for later observations
_TRIAL_POINTS = 200  # at which the likelihood of inputs is tried before any call


def checked_observations(observations: Any) -> tuple[Any, ...]:
    if (
        isinstance(observations, str)
        or not isinstance(observations, Iterable)
        or is_random_vector(observations)
    ):
        raise TypeError(f"observations must be a list, not a {type(observations).__name__}.")
    for index, each in enumerate(observations := tuple(observations)):
        if not (isinstance(each, Observation) or (is_random_vector(each) and each.isEvent())):
            raise TypeError(
                f"Observation {index} must be an OpenTURNS event, a Measurement or an Observation, not a "
                f"{type(each).__name__}."
            )
    return observations


def observed(
    subjects: Sequence[ot.RandomVector],
    plain: Sequence[LimitState],
    observations: Sequence[Any],
    by_law: bool,
) -> list[LimitState]:
    """The `plain` limit states of events or vectors of one model, with the observed outputs after their own.

    If `by_law`, input vectors of one distribution are taken for the same: pickling makes copies of them.
    """
    readers = sibling_readers(len(subjects))
    by_law = by_law or any(isinstance(implementation(each), ot.ProcessEvent) for each in subjects)
    with shared_python_models():
        states = list(map(_with_subject, plain, readers, subjects))
        model = {content_key(function) for function, _ in readers[0].builder.build().steps}
        states = [
            _with_data(*pair, observations, model, by_law) for pair in zip(states, readers, strict=True)
        ]
    wholes = [whole for state in states if (whole := _whole_response(state.pipeline))]
    response = (
        wholes[0] if len(wholes) == len(states) else Response.joined([each.response for each in states])
    )
    return [state.with_response() for state in with_common_outputs(states, response)]


def observed_groups(
    events: Sequence[ot.RandomVector],
    plain: Sequence[LimitState],
    groups: list[list[int]],
    observations: Sequence[Any],
    by_law: bool,
) -> list[LimitState]:
    """As `observed`, for events on several models. In the order of the events."""
    states: dict[int, LimitState] = {}
    for group in groups:
        found = observed([events[i] for i in group], [plain[i] for i in group], observations, by_law)
        states.update(zip(group, found, strict=True))
    return [states[index] for index in sorted(states)]


def _with_subject(plain: LimitState, reader: EventReader, subject: ot.RandomVector) -> LimitState:
    if subject.isEvent():
        plain = replace(plain, condition=reader.read(subject))
    else:
        reader.compare(reader.vector(reader.function(subject)), 0, NON_NEGATIVE)
    return replace(plain, origins=tuple(reader.origins.values()))


def _with_data(
    state: LimitState, reader: EventReader, observations: Sequence[Any], model: set[Any], by_law: bool
) -> LimitState:
    inputs, factors, texts = reader.root, [], []
    columns: dict[int, int] = {}  # of the pipeline, each with its place among the observed ones
    for index, observation in enumerate(observations):
        name = f"observation {index} ({_name(observation)})"
        factor, text = _read(alone := EventReader(share=True), observation, name)
        places = _places(alone.root, inputs, name, by_law)
        if _is_free(pipeline := alone.builder.build(), model) or places is not None:
            factor = _on_inputs(factor, pipeline, state.transform, places)
        else:
            factor = _read(reader, observation, name)[0]
            own = [columns.setdefault(column, len(columns)) for column in factor.columns.tolist()]
            factor = replace(factor, columns=np.array(own))
        factors.append(factor)
        texts.append(text)
    pipeline = reader.builder.build()
    return replace(
        state,
        pipeline=pipeline,
        response=reader.response(pipeline),
        factors=tuple(factors),
        observed=tuple(columns) + (0,) * (state.condition is None),  # a mean needs its own output too
        variant=hashlib.sha256(repr((texts, pipeline.outputs, list(columns))).encode()).hexdigest(),
    )


def _name(observation: Any) -> str:
    return "an event" if observation.getName() == "Unnamed" else observation.getName()


def _read(reader: EventReader, observation: Any, name: str) -> tuple[Factor, str]:
    """Its columns are those of the reader's pipeline. The text tells it from other data."""
    if isinstance(observation, Observation):
        vector = observation.getVector()
        function = reader.function(vector)
        source = reader.vector(function).source if vector.isComposite() else Source()
        columns = [reader.builder.output(source, index) for index in range(vector.getDimension())]
        factor = observation._factor(name, np.array(columns))
        return replace(factor, statement=observation._statement()), observation._fingerprint()
    parts = Comparisons.of(condition := reader.read(observation))
    tested, firsts, places = np.unique(parts.columns, return_index=True, return_inverse=True)

    def margins(values: Array) -> Array:
        return parts.margins(values[:, places])

    return Occurred(
        name=name,
        statement=in_words(condition, list(reader.origins.values())),
        log_likelihood=lambda values: np.where(parts.logic.combine(margins(values)) >= 0, 0.0, -np.inf),
        columns=tested,
        centres=parts.thresholds[firsts],
        margins=margins,
        places=places,
        logic=parts.logic,
    ), str(condition)


def _places(root: ot.RandomVector, inputs: ot.RandomVector, name: str, by_law: bool) -> list[int] | None:
    """None if `root` is the vector of inputs. Else its columns there, found by name: it is a marginal."""
    if root.getId() == inputs.getId():
        return None
    own, whole = law_of(root), law_of(inputs)
    if by_law and repr(own) == repr(whole):
        return None
    names = list(whole.getDescription())
    if own.getDimension() < max(len(names), 2) and all(
        names.count(each) == 1 for each in own.getDescription()
    ):
        places = [names.index(each) for each in own.getDescription()]
        if repr(whole.getMarginal(places)) == repr(own) or whole.getMarginal(places) == own:
            return places
    raise ValueError(
        f"The vector of {name} is not a function of the event's inputs. Build it with "
        "openturns.CompositeRandomVector from the same random vector as the event."
    )


def _is_free(pipeline: Pipeline, model: set[Any]) -> bool:
    """Whether it only applies formulas, none of which is the model."""
    kinds = (look_into(leaf.function) for leaf in pipeline.leaves())
    formulas = all(each is not None and each.getClassName() in _FORMULAS for each in kinds)
    return formulas and all(
        isinstance(function, ot.Function | ot.Evaluation) and content_key(function) not in model
        for function, _ in pipeline.steps
    )


def _on_inputs(
    factor: Factor, pipeline: Pipeline, transform: InputTransform, places: list[int] | None
) -> Factor:
    if not _is_free(pipeline, set()):
        raise ValueError(
            f"Build the vector of {factor.name} from all the inputs, not from a marginal of them."
        )
    columns: Indices = factor.columns

    def known(points: Array) -> Array:
        return pipeline(transform.to_physical(points)[:, places or slice(None)])[:, columns]

    checked(factor, known(np.random.default_rng(0).standard_normal((_TRIAL_POINTS, transform.dimension))))
    return replace(factor, known=known, columns=columns[:0])


def _whole_response(pipeline: Pipeline) -> Response | None:
    """All the outputs of the functions of the inputs, if the rest follows from them at no call."""
    first: dict[int, Any] = {
        number: each for number, (each, source) in enumerate(pipeline.steps, 1) if not source.step
    }
    plain = all(isinstance(each, ot.Function | ot.Evaluation) for each in first.values())
    if not plain or any(not source.step for source in pipeline.outputs) or pipeline.has_model_after(first):
        return None
    names = {
        Source(step, (column,)): name
        for step, function in first.items()
        for column, name in enumerate(function.getOutputDescription())
    }
    return Response.of(names, {}) if len(names) <= _MOST_OUTPUTS else None
