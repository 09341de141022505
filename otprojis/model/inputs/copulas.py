"""An OpenTURNS copula as blocks of dependence."""

from typing import Any

from . import dependence
from .checks import is_map_of
from .classes import class_name, unwrapped
from .conditional import CopulaScores, conditional_map
from .dependence import Dependence
from .joint import Joint
from .variables.families import NORMAL, UNIT_UNIFORM, ClosedForm

Blocks = list[tuple[slice, Dependence]]


def copula_blocks(copula: Any) -> Blocks:
    """For a copula; or for the copula of a normal or Student distribution."""
    law = unwrapped(copula)
    name, columns = class_name(law), slice(0, law.getDimension())
    if name in ("Student", "StudentCopula"):
        return [(columns, dependence.Student(law.getNu(), law.getR()))]
    if name == "IndependentCopula" or (name in ("Normal", "NormalCopula") and law.hasIndependentCopula()):
        return []
    if name in ("Normal", "NormalCopula"):
        return [(columns, dependence.Gaussian(law.getR() if name == "Normal" else law.getShapeMatrix()))]
    if name == "MinCopula":
        return [(columns, dependence.Comonotone())]
    if name == "SklarCopula" and class_name(unwrapped(law.getDistribution())) in ("Normal", "Student"):
        return copula_blocks(law.getDistribution())
    if name == "BlockIndependentCopula":
        parts = [
            Joint([ClosedForm(NORMAL)] * part.getDimension(), copula_blocks(part))
            for part in law.getCopulaCollection()
        ]
        return Joint.side_by_side(parts).blocks
    if law.hasIndependentCopula() and is_map_of(Joint([UNIT_UNIFORM] * law.getDimension()), law):
        return []
    return [(columns, CopulaScores(conditional_map(law)))]


def core_blocks(core: Any) -> Blocks:
    """For the core of a JointDistribution: any distribution on the unit cube, whose marginals then matter."""
    if core.isCopula():
        return copula_blocks(core)
    return [(slice(0, core.getDimension()), CopulaScores(conditional_map(unwrapped(core))))]
