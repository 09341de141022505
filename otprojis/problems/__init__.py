"""Reference problems with known answers, for tests, benchmarks and examples.

>>> from otprojis import problems
>>> problem = problems.get("linear100")
>>> problem.getDimension(), round(problem.getProbability(), 5)
(100, 0.00135)
"""

from collections.abc import Callable

from . import _applied, _dynamics, _geometric, _structures, _systems
from ._problem import EventProblem, ExpectationProblem

__all__ = ["get", "names"]

_BUILDERS: dict[str, Callable[[str], EventProblem | ExpectationProblem]] = {
    "linear100": lambda name: _geometric.linear(name, 100, index=3.0),
    "linear100_b6": lambda name: _geometric.linear(name, 100, index=6.0),
    "linear1000": lambda name: _geometric.linear(name, 1000, index=4.5),
    "parabola100": lambda name: _geometric.parabola(name, 100),
    "parabola100_rot": lambda name: _geometric.parabola(name, 100, rotated=True),
    "portfolio102": lambda name: _applied.portfolio(name, 102),
    "expsum100": lambda name: _geometric.exponential_sum(name, 100, probability=1e-6),
    "twosided100": lambda name: _geometric.two_sided(name, 100, index=4.0),
    "series4_100": lambda name: _geometric.series(name, 100, modes=4, index=4.0),
    "bowl100": lambda name: _geometric.bowl(name, 100),
    "orthant10": lambda name: _geometric.orthant(name, 10, corner=1.0),
    "sphere100": lambda name: _geometric.sphere(name, 100, probability=1e-5),
    "bar200": _applied.bar,
    "oscillator200": _applied.oscillator,
    "decay10000": lambda name: _geometric.decay(name, 10_000, index=4.0),
    "four-branch": _geometric.four_branch,
    "cantilever": _applied.cantilever,
    "pulse": _structures.pulse,
    "truss": _structures.truss,
    "oscillator8": _structures.two_masses,
    "slope": _structures.slope,
    "linear_sdof": _dynamics.linear,
    "bouc_wen": _dynamics.bouc_wen,
    "duffing": _dynamics.duffing,
    "uncertain_sdof": _dynamics.uncertain,
    "grid": _systems.grid,
    "project": _systems.project,
    "claims": _systems.claims,
    "outcrossing": _systems.outcrossing,
    "three_of_eight": _systems.three_of_eight,
    "banana": lambda name: _geometric.banana(name, 100),
    "asian": lambda name: _applied.asian(name, 100),
}


def names() -> list[str]:
    """The names that `get` accepts.

    Returns
    -------
    list of str
        The events, then the two integrals, ``"banana"`` and ``"asian"``.
    """
    return list(_BUILDERS)


def get(name: str) -> EventProblem | ExpectationProblem:
    """Build a reference problem.

    Parameters
    ----------
    name : str
        One of `names`.

    Returns
    -------
    problem
        It has ``getName()`` and ``getDimension()``. An integral adds ``getRandomVector()`` and
        ``getExpectation()``. An event adds ``getEvent()``, ``getProbability()`` and ``getScalarEvent()``:
        the same event on a model that returns only the deciding margin, in place of every component.

    Notes
    -----
    Answers come from a closed form or a quadrature, or else from a long simulation. The least precise are
    those of ``"uncertain_sdof"`` (3%), ``"bouc_wen"`` (2%), ``"duffing"`` (1.5%), ``"project"`` (1%) and
    ``"bar200"`` (0.7%).
    """
    if name not in _BUILDERS:
        raise ValueError(f"there is no problem named {name!r}; the names are {', '.join(_BUILDERS)}")
    return _BUILDERS[name](name)
