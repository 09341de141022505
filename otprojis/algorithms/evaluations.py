"""Accessors to the evaluations that a run makes, and to those that it starts from."""

import os
from typing import Any

import openturns as ot

from ..core.arrays import Array
from ..core.published.target import Published
from ..model.limit_state import LimitState
from .observing import Observing
from .sample_files import read_sample
from .samples import InitialSample


class SampleAccessors(Observing):
    _initial_sample: InitialSample | None = None
    _kept_samples: tuple[ot.Sample, ot.Sample] | None = None

    def setKeepSample(self, keepSample: bool) -> None:
        """Keep the points of the next runs for `getInputSample` and `getOutputSample`. Default False."""
        if keepSample not in (True, False):
            raise TypeError(f"keepSample must be True or False, not {keepSample!r}.")
        self._settings.keep_sample = bool(keepSample)

    def getInputSample(self) -> ot.Sample:
        """Every point that the last run gave to the model, in the physical space.

        Those that a checkpoint answered are included, and those of `setInitialSample` are not. The points
        do not follow the input distribution, so their share of failures is no estimate.
        """
        return ot.Sample(self._kept()[0])

    def getOutputSample(self) -> ot.Sample:
        """The outputs at the points of `getInputSample`, with NaN for a failed run.

        They are the components of the vector that the event is stated on. For a union or an intersection,
        they are those of its members, each once; for a process, its values vertex after vertex.

        A checkpoint holds those that the event does not test only if its run kept its sample; else they are
        NaN.
        """
        return ot.Sample(self._kept()[1])

    def setInitialSample(self, inputSample: Any, outputSample: Any = None) -> None:
        """Start from evaluations that are already paid for.

        They train the surrogate and enter no estimate, so they may come from any design. Four are run
        again: if the model gives other values, the sample is left aside and the logger ``otprojis`` warns.
        It also counts the rows that are set aside: those outside the support, or without their numbers.

        Parameters
        ----------
        inputSample : openturns.Sample, array, DataFrame or path
            Points of the physical space, one a row. Named columns are matched to the inputs by name, and may
            include others. Or, alone, a CSV file with the inputs and the outputs, such as `tell` reads.
        outputSample : openturns.Sample, array or DataFrame
            The outputs there, as `getOutputSample` gives them. Named columns are matched by name, and may
            include others. NaN marks a failed run. Two DataFrames are paired by their index. With None
            for both, the sample is forgotten.
        """
        if inputSample is None and outputSample is None:
            self._initial_sample = None
        else:
            if isinstance(inputSample, str | os.PathLike) and outputSample is None:
                inputSample, outputSample = read_sample(inputSample, self._limit_state)
            sample = InitialSample.read(inputSample, outputSample)
            self._given(sample, warn=True)  # refuses a sample that does not fit now rather than in run()
            self._initial_sample = sample

    def _given(self, sample: InitialSample | None, warn: bool = False) -> tuple[Array, Array] | None:
        if sample is None:
            return None
        if isinstance(self._target(), Published):
            raise ValueError(
                f"An initial sample would have no effect: this {type(self).__name__} runs a published method "
                "as it stands. Only the default, adaptive LearnedSubspaceFactory has a surrogate to teach."
            )
        return sample.for_data(self._question()[0], self._limit_state, warn)

    def _keep(self, state: LimitState, inputs: Array, outputs: Array) -> None:
        self._kept_samples = (
            named_sample(inputs, state.transform.names),
            named_sample(outputs, state.response.names),
        )

    def _kept(self) -> tuple[ot.Sample, ot.Sample]:
        if self._kept_samples is None:
            raise RuntimeError("No sample was kept: call setKeepSample(True), then run().")
        return self._kept_samples


def named_sample(values: Array, names: list[str]) -> ot.Sample:
    sample = ot.Sample(values) if len(values) else ot.Sample(0, len(names))
    sample.setDescription(names)
    return sample
