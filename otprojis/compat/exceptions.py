"""Before 1.28, OpenTURNS replaces a Python model's exception by a RuntimeError that only quotes it.

The exception is then caught by a trace function as it leaves the model.
"""

import re

from .classes import VERSION

LOSES_EXCEPTIONS = VERSION < (1, 28)
# Of the replacement: the first form is that of 1.27.
_QUOTATION = re.compile(r"Traceback \(most recent call last\)|Python exception")
_QUOTED_INTERRUPT = re.compile(r"\nKeyboardInterrupt\s*$|Python exception: [^:]*KeyboardInterrupt")


def original_exception(error: BaseException, traced: BaseException | None) -> BaseException:
    """The `traced` exception if `error` is OpenTURNS' replacement for it, and else `error`."""
    replaced = LOSES_EXCEPTIONS and isinstance(error, RuntimeError) and _QUOTATION.search(str(error))
    return traced if replaced and traced is not None else error


def quotes_interrupt(error: RuntimeError) -> bool:
    """Whether `error` replaces a KeyboardInterrupt. This serves where nothing could be traced."""
    return bool(_QUOTED_INTERRUPT.search(str(error)))


def prevent_exit(traced: BaseException | None) -> None:
    """Raise in place of a SystemExit that is leaving the model, on which OpenTURNS would end the process."""
    if LOSES_EXCEPTIONS and isinstance(traced, SystemExit):
        raise RuntimeError("the model called sys.exit")
