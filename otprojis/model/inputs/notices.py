"""A log message during a long computation. It comes from a timer, as OpenTURNS holds the main thread."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_SECONDS = 15.0

_logger = logging.getLogger("otprojis")


@contextmanager
def notice_if_slow(task: str) -> Iterator[None]:
    message = (
        f"Still {task}. Each distinct law with no closed form takes a table; inputs that are combined "
        "inside the model need none."
    )
    timer = threading.Timer(_SECONDS, _logger.warning, [message])
    timer.daemon = True
    timer.start()
    try:
        yield
    finally:
        timer.cancel()
        timer.join()
