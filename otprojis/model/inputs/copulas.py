"""An OpenTURNS copula as blocks of dependence."""

from typing import Any

from . import dependence
from .classes import class_name, unwrapped
from .conditional import CopulaScores, conditional_map
from .dependence import Dependence
from .joint import Joint
from .variables.families import NORMAL, ClosedForm


def copula_blocks(copula: Any) -> list[tuple[slice, Dependence]]:
    law = unwrapped(copula)
    name, columns = class_name(law), slice(0, law.getDimension())
    if name in ("Student", "StudentCopula"):
        return [(columns, dependence.Student(law.getNu(), law.getR()))]
    if (law.isCopula() or name == "Normal") and law.hasIndependentCopula():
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
    return [(columns, CopulaScores(conditional_map(law)))]
