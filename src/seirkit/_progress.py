"""Tell the user, now and then, that long work is going on."""

import contextlib
import logging
import time
from collections.abc import Iterator

PROGRESS_SECONDS = 3.0


class Progress:
    def __init__(self) -> None:
        self._due = time.monotonic() + PROGRESS_SECONDS

    def say(self, message: str) -> None:
        if time.monotonic() >= self._due:
            logging.getLogger("seirkit").info(message)
            self._due = time.monotonic() + PROGRESS_SECONDS


@contextlib.contextmanager
def quietly(is_quiet: bool = True) -> Iterator[None]:
    """For the small parts of a larger work, which reports its own progress."""

    def is_warning(record: logging.LogRecord) -> bool:
        return record.levelno >= logging.WARNING or not is_quiet

    logging.getLogger("seirkit").addFilter(is_warning)
    try:
        yield
    finally:
        logging.getLogger("seirkit").removeFilter(is_warning)
