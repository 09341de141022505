"""Candidates from a union of half-spaces (Owen, Maximov and Chertkov, 2019), however many they are."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from ..arrays import Array, Indices, Rng
from ..weighted import Weighted
from ..weights import log_sum, normalised

_OFFSET_STEP = 0.35  # between two offsets: a factor of 4 in probability at a distance of 4
_INPUT_SHARE = 0.03  # of the candidates, from the input law itself, which bounds every weight
_COORDINATES = 20_000_000  # 160 MB of candidates
_CHUNK_VALUES = 1_000_000
_NEGLIGIBLE = -12.0  # the log of a half-space's share, below which it is left to the others' draws


@dataclass(frozen=True, eq=False)
class HalfSpaces:
    """Picks an offset, then a half-space moved inwards by it, then a point of the input law inside that.

    A point's density is that of the input law times a sum over the moved half-spaces that hold it.
    """

    normals: Array  # (p, d), of unit length
    distances: Array  # (p,)
    log_masses: Array  # (k, p), the probabilities of the half-spaces at each offset, from 0 up
    shares: Array  # (k,)

    @classmethod
    def of(cls, normals: Array, distances: Array, noise: float) -> "HalfSpaces":
        """The larger the `noise` of the distances, the more candidates lie short of them."""
        offsets = _OFFSET_STEP * np.arange(np.clip(distances.min() / _OFFSET_STEP, 1, 40), dtype=float)
        log_masses = special.log_ndtr(offsets[:, None] - distances)
        totals = log_sum(log_masses, axis=1)
        kept = (log_masses - totals[:, None]).max(axis=0) > _NEGLIGIBLE
        uncertain = normalised(np.minimum(totals, 0) + special.log_ndtr(-offsets / noise) / 2)
        shares = uncertain + 0.6 ** np.arange(len(offsets)) / 2 + 0.02
        shares = (1 - _INPUT_SHARE) * shares / shares.sum()
        return cls(normals[kept], distances[kept], log_masses[:, kept], shares)

    @property
    def sizes(self) -> tuple[int, int]:
        most = _COORDINATES // self.normals.shape[1]
        return min(4000, most), most

    def draw(self, size: int, rng: Rng) -> Weighted:
        log_densities = np.log(self.shares) - log_sum(self.log_masses, axis=1)
        masses = np.append(np.exp(self.log_masses + log_densities[:, None]), _INPUT_SHARE)
        levels, planes = np.divmod(
            rng.choice(len(masses), size, p=masses / masses.sum()), len(self.distances)
        )
        points = rng.standard_normal((size, self.normals.shape[1]))
        # What a half-space adds to the density ratio at a point that it holds from the k-th offset on.
        with np.errstate(over="ignore"):  # if all are out of reach, their points weigh nothing
            densities = np.append(np.cumsum(np.exp(log_densities)[::-1])[::-1], 0)
        log_ratios, rows = np.empty(size), max(_CHUNK_VALUES // max(self.normals.shape), 100)
        for first in range(0, size, rows):
            chunk = slice(first, first + rows)
            self._move(points[chunk], levels[chunk], planes[chunk], rng)
            steps = np.ceil((self.distances - points[chunk] @ self.normals.T) / _OFFSET_STEP - 1e-9)
            reached = densities.take(np.clip(steps, 0, len(self.shares)).astype(np.intp))
            log_ratios[chunk] = np.log(reached.sum(axis=1) + _INPUT_SHARE)
        return Weighted.independent(points, -log_ratios - np.log(size))

    def log_ratio(self, coordinates: Array) -> None:
        return None

    def _move(self, points: Array, levels: Indices, planes: Indices, rng: Rng) -> None:
        """Into their half-spaces, in place. The level past the last offset stands for the input law."""
        moved = levels < len(self.shares)
        normals, log_masses = self.normals[planes[moved]], self.log_masses[levels[moved], planes[moved]]
        along = -special.ndtri_exp(log_masses - rng.exponential(size=len(normals)))
        points[moved] += (along - np.einsum("ij,ij->i", points[moved], normals))[:, None] * normals
