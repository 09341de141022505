"""How many points to give the model at once. This changes neither the points nor their values."""

import math

# The duration of a chunk. Limits are checked and values recorded between chunks.
_CHUNK_SECONDS = 0.1
_GROWTH = 8  # of a chunk over the largest timed so far
_TRIAL_SIZES = (8, 32)  # of the two chunks that tell whether a function of samples is parallel
_PARALLEL_GAIN = 1.5  # the fall in the time of a point, between those two, that shows it
_CHUNKS_PER_WORKER = 2  # of what is left: chunks shrink toward the end, so that workers finish together


class Pace:
    """A rule for the size of the next chunk. This one sends all the points that are left."""

    def size(self, left: int, workers: int) -> int:
        return left

    def record(self, size: int, seconds: float) -> None:
        """Take note of how long a chunk took."""


class TimedPace(Pace):
    """Chunks of a fixed duration, down to single points."""

    def __init__(self) -> None:
        self._points = self._seconds = 0.0
        self._largest = 0

    def size(self, left: int, workers: int) -> int:
        share = left if workers == 1 else math.ceil(left / (_CHUNKS_PER_WORKER * workers))
        return max(1, min(share, self._fitting(), _GROWTH * self._largest))

    def record(self, size: int, seconds: float) -> None:
        memory = 0.8  # the model's cost may change as the points move to the tail
        self._points, self._seconds = memory * self._points + size, memory * self._seconds + seconds
        self._largest = max(self._largest, size)

    def _fitting(self) -> int:
        return int(_CHUNK_SECONDS * self._points / max(self._seconds, 1e-9))


class SamplePace(TimedPace):
    """For a function of samples: whole ones, unless two trial chunks show it to be slow and serial."""

    def __init__(self) -> None:
        super().__init__()
        self._trials: list[float] = []  # seconds for each point

    def size(self, left: int, workers: int) -> int:
        if len(self._trials) == 2 and self._trials[0] > _PARALLEL_GAIN * self._trials[1]:
            return left
        size = max(self._fitting(), _TRIAL_SIZES[0])
        if len(self._trials) < 2:
            size = _TRIAL_SIZES[len(self._trials)]
        return left if left < size + _TRIAL_SIZES[0] else size

    def record(self, size: int, seconds: float) -> None:
        super().record(size, seconds)
        if len(self._trials) < 2 and size >= _TRIAL_SIZES[len(self._trials)]:
            self._trials.append(seconds / size)
