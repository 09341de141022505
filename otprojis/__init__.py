"""Small failure probabilities of OpenTURNS models, by importance sampling that corrects a surrogate."""

from . import problems
from .algorithms.compare import compare
from .algorithms.cross_entropy import ProjectedCrossEntropy
from .algorithms.design import ProjectedDesign
from .algorithms.expectation import ProjectedExpectation
from .algorithms.fragility import ProjectedFragility
from .algorithms.importance import ProjectedImportanceSampling
from .algorithms.orthant import OrthantTiltingAnalysis
from .algorithms.probabilities import ProjectedProbabilities
from .algorithms.quantile import ProjectedQuantile
from .algorithms.tilting import ExponentialTilting
from .distributions.learned import LearnedSubspaceFactory
from .distributions.normal import ProjectedNormal
from .distributions.parametric import ProjectedNormalFactory, VonMisesFisherNakagamiFactory
from .distributions.radial import VonMisesFisherNakagami
from .model.errors import CheckpointError, ModelEvaluationError
from .model.events.exceedance import ExceedanceEvent
from .model.external.function import ExternalModel
from .model.observations.kinds import Measurement, Observation
from .results.comparison import Comparison
from .results.design import DesignResult
from .results.errors import DiagnosticWarning
from .results.expectation import ExpectationResult
from .results.fragility import FragilityResult
from .results.loading import load
from .results.modes import FailureMode
from .results.probabilities import ProbabilitiesResult
from .results.probability import ProbabilityResult
from .results.quantile import QuantileResult

__all__ = [
    "CheckpointError",
    "Comparison",
    "DesignResult",
    "DiagnosticWarning",
    "ExceedanceEvent",
    "ExpectationResult",
    "ExponentialTilting",
    "ExternalModel",
    "FailureMode",
    "FragilityResult",
    "LearnedSubspaceFactory",
    "Measurement",
    "ModelEvaluationError",
    "Observation",
    "OrthantTiltingAnalysis",
    "ProbabilitiesResult",
    "ProbabilityResult",
    "ProjectedCrossEntropy",
    "ProjectedDesign",
    "ProjectedExpectation",
    "ProjectedFragility",
    "ProjectedImportanceSampling",
    "ProjectedNormal",
    "ProjectedNormalFactory",
    "ProjectedProbabilities",
    "ProjectedQuantile",
    "QuantileResult",
    "VonMisesFisherNakagami",
    "VonMisesFisherNakagamiFactory",
    "compare",
    "load",
    "problems",
]

__version__ = "1.2.0.dev0"
