"""The package's promises: its public names, a light import, and layers that only import downward."""

import ast
import importlib.metadata
import importlib.util
import inspect
import subprocess
import sys
from pathlib import Path

import pytest

import otprojis

PACKAGE = Path(otprojis.__file__).parent
LAYERS = ["algorithms", "results", "distributions", "model", "core"]
PUBLIC_NAMES = {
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
}


def imports_of(layer):
    """The full name of everything that a layer imports, inside functions too."""
    names = set()
    for path in (PACKAGE / layer).rglob("*.py"):
        package = ".".join(path.relative_to(PACKAGE.parent).parent.parts)
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                names.update(alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                module = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
                names.update(f"{module}.{alias.name}" for alias in node.names)
    return names


def layers_used_by(layer):
    parts = [name.split(".") for name in imports_of(layer)]
    return {inside[0] if inside else top for top, *inside in parts if top == "otprojis"}


def test_public_names_are_pinned():
    assert sorted(otprojis.__all__) == sorted(PUBLIC_NAMES)
    assert {name for name in vars(otprojis) if not name.startswith("_")} == PUBLIC_NAMES | {*LAYERS, "compat"}
    assert otprojis.problems.__all__ == ["get", "names"]


@pytest.mark.parametrize("name", sorted(PUBLIC_NAMES - {"problems"}))
def test_public_name_and_its_methods_are_documented(name):
    public = getattr(otprojis, name)
    methods = [method for key, method in inspect.getmembers(public, inspect.isfunction) if key[0] != "_"]
    ours = [public, *(method for method in methods if method.__module__.startswith("otprojis"))]
    assert [item.__qualname__ for item in ours if not item.__doc__] == []


def test_version_is_the_installed_one():
    assert otprojis.__version__ == importlib.metadata.version("otprojis")


def test_import_leaves_optional_packages_alone():
    script = "import sys, otprojis; print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", script], text=True).split())
    assert "openturns" in loaded
    assert not loaded & {"matplotlib", "pandas", "dask", "distributed"}


def test_core_needs_only_numpy_and_scipy():
    packages = {name.split(".")[0] for name in imports_of("core")}
    assert packages - sys.stdlib_module_names == {"numpy", "scipy", "otprojis"}


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_point_down(layer):
    assert {"core"} <= layers_used_by(layer) <= {*LAYERS[LAYERS.index(layer) :], "compat"}


def test_compat_stands_aside():
    assert layers_used_by("compat") <= {"compat", "model", "core"}
    assert "compat" not in layers_used_by("core")


def test_problems_stand_aside():
    assert layers_used_by("problems") <= {"problems", "model", "core"}
