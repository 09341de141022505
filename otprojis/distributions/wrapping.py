"""Choose the OpenTURNS class of a law."""

from ..core.laws.gaussian import ProjectedGaussian
from ..core.laws.law import Law
from ..core.laws.mixture import SubspaceMixture
from ..core.laws.radial import RadialLaw
from .base import LawDistribution
from .mixture import SubspaceNormalMixture
from .normal import ProjectedNormal
from .radial import VonMisesFisherNakagami

_FACES: dict[type, type[LawDistribution]] = {
    ProjectedGaussian: ProjectedNormal,
    RadialLaw: VonMisesFisherNakagami,
    SubspaceMixture: SubspaceNormalMixture,
}


def as_distribution(law: Law) -> LawDistribution:
    """The named distribution for this kind of law."""
    return _FACES[type(law)]._from_law(law)
