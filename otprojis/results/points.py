"""OpenTURNS points from arrays."""

import openturns as ot

from ..core.arrays import Array


def named_point(values: Array, names: list[str]) -> ot.PointWithDescription:
    point = ot.PointWithDescription(len(names))
    point[:] = ot.Point(values)
    point.setDescription(names)
    return point
