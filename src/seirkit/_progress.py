"""Tell the user, now and then, that long work is going on."""

import logging
import time

PROGRESS_SECONDS = 3.0


class Progress:
    def __init__(self) -> None:
        self._due = time.monotonic() + PROGRESS_SECONDS

    def say(self, message: str) -> None:
        if time.monotonic() >= self._due:
            logging.getLogger("seirkit").info(message)
            self._due = time.monotonic() + PROGRESS_SECONDS
