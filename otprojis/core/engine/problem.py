"""What a run knows before its first call."""

from collections.abc import Callable
from dataclasses import dataclass

from ..arrays import Array
from ..cheap import CheapModel
from ..discrete import Discrete
from ..estimation.stopping import StoppingRule
from ..logic import Logic


@dataclass(frozen=True, eq=False)
class Problem:
    names: list[str]  # of the inputs, one for each coordinate of the standard space
    discrete: tuple[Discrete, ...]
    logic: Logic | None  # how the columns of `Batch.parts` make the event; None if batches have none
    outputs_at: Callable[[Array], Array]  # the `Batch.outputs` that go with margins; NaN if they do not tell
    rule: StoppingRule
    budget: int  # of calls
    remaining: Callable[[], int]  # of those, as the driver counts them
    # The user's size of a level, and the share of it to keep. Either makes the run go level by level.
    step_size: int | None = None
    quantile_level: float | None = None
    cheap: CheapModel | None = None
    is_rehearsal: bool = False  # whether the model is the cheap one of another run

    @property
    def dimension(self) -> int:
        return len(self.names)
