"""Random vectors that are functions of one another."""

from typing import Any

import openturns as ot


def is_random_vector(candidate: Any) -> bool:
    return isinstance(candidate, ot.RandomVector | ot.RandomVectorImplementation)


def unchain(vector: Any) -> tuple[ot.Function | None, Any]:
    """A vector as a function of the root of its chain, and that root. No function if it is the root."""
    functions = []
    while vector.isComposite():
        functions.append(vector.getFunction())
        vector = vector.getAntecedent()
        if vector.isEvent():  # its function is not its value, which is 0 or 1
            raise ValueError(
                "A random vector that is a function of an event is not supported. Join events with "
                "UnionEvent or IntersectionEvent, or make the comparison inside the model."
            )
    composed = functions.pop() if functions else None
    while functions:
        composed = ot.ComposedFunction(functions.pop(), composed)
    return composed, vector
