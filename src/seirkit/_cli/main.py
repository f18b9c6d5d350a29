"""The entry point: run a command, and turn its end into a message and an exit status."""

import atexit
import contextlib
import gc
import io
import logging
import os
import signal
import sys
import warnings
from collections.abc import Iterator, Sequence

from seirkit._cli.commands import COMMANDS
from seirkit._cli.parser import build_parser
from seirkit._errors import InputError, RunError, SeirkitWarning
from seirkit._interrupts import whole_interrupts
from seirkit._spelling import is_command_line


def main(argv: Sequence[str] | None = None) -> int:
    if argv is None:
        # The libraries' many objects live to the end, and looking through them takes a tenth of a short command's time.
        gc.set_threshold(100_000)
        atexit.register(gc.freeze)
    try:
        with _terminal(), whole_interrupts():
            parser = build_parser()
            arguments = parser.parse_args(argv)
            if arguments.command is None:
                parser.print_help()
                return 0
            status = COMMANDS[arguments.command](arguments)
            sys.stdout.flush()
            return status
    except InputError as error:
        return _fail(error, 2)
    except RunError as error:
        return _fail(error, 1)
    except MemoryError:
        return _fail("this computer ran out of memory\nAsk for fewer runs or days, or keep fewer columns.", 1)
    except KeyboardInterrupt:
        return _fail("interrupted", 130)
    except BrokenPipeError:
        # The reader, `head` say, has had enough. Without this, Python would complain again as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0


def _fail(message: object, status: int) -> int:
    print(f"error: {message}", file=sys.stderr)
    return status


@contextlib.contextmanager
def _terminal() -> Iterator[None]:
    """Send progress and warnings to standard error, name options as flags, and treat a stop request like Ctrl-C."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    log = logging.getLogger("seirkit")
    handler = logging.StreamHandler(sys.stderr)
    level = log.level
    on_terminate = signal.signal(signal.SIGTERM, signal.default_int_handler)
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    spelling = is_command_line.set(True)
    shown = set[str]()

    def show_once(message: object, *_: object, **__: object) -> None:
        if str(message) not in shown:
            print(f"warning: {message}", file=sys.stderr)
        shown.add(str(message))

    try:
        with warnings.catch_warnings(action="always", category=SeirkitWarning):
            warnings.showwarning = show_once
            yield
    finally:
        is_command_line.reset(spelling)
        log.removeHandler(handler)
        log.setLevel(level)
        signal.signal(signal.SIGTERM, on_terminate)
