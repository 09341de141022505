"""What to use in place of a method that other algorithms have, OpenTURNS' above all."""

_CHOSEN = "The algorithm chooses its own steps: delete the call."
_CURVE = "Use getResult().computeProbability(threshold), or getResult().drawTailCurve()."
_WHOLE_SAMPLE = "Use getInputSample() with no step or selection, and pick its rows by getOutputSample()."
_OWN_POINTS = "The algorithm chooses its own points: delete the call."
_NO_LEVELS = "It has no such setting: it does not adapt by levels, as ProjectedCrossEntropy does."

_REPLACEMENTS = {
    **dict.fromkeys(["setQuantileLevel", "getQuantileLevel", "setStepSize", "getStepSize"], _NO_LEVELS),
    **dict.fromkeys(["EVENT0", "EVENT1", "BOTH"], _WHOLE_SAMPLE),
    **dict.fromkeys(["setExperiment", "setRootStrategy", "setSamplingStrategy"], _OWN_POINTS),
    **dict.fromkeys(["getExperiment", "getRootStrategy", "getSamplingStrategy"], _OWN_POINTS),
    "getThresholdPerStep": "Use getResult().getThresholdPerStep().",
    "getStepsNumber": "Use len(getResult().getThresholdPerStep()).",
    "getProbabilityEstimatePerStep": _CURVE,
    "getCoefficientOfVariationPerStep": _CURVE,
    "getGammaPerStep": "Use getResult().getEffectiveSampleSize() and getResult().getWarnings().",
    "setConditionalProbability": f"{_CHOSEN} The nearest setting is setQuantileLevel.",
    "getConditionalProbability": f"{_CHOSEN} The nearest setting is getQuantileLevel.",
    "setProposalRange": _CHOSEN,
    "getProposalRange": _CHOSEN,
    "setInitialExperiment": f"{_CHOSEN} To start from evaluated points, use setInitialSample.",
    "getInitialExperiment": _CHOSEN,
    "setMinimumProbability": "Use setMaximumCallsNumber to bound the run.",
    "getMinimumProbability": "Use getMaximumCallsNumber for the bound on the run.",
    "drawExpectationConvergence": "Use getResult().drawExpectationConvergence().",
}


def missing_attribute(algorithm: object, name: str) -> AttributeError:
    message = f"{type(algorithm).__name__!r} object has no attribute {name!r}"
    return AttributeError(f"{message}. {_REPLACEMENTS[name]}" if name in _REPLACEMENTS else message)
