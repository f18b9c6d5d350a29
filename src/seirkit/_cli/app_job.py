"""A job of the app: run its commands in turn, and say what they found and which options they suggested."""

import contextlib
import io
import json
import os
import sys
import threading
from pathlib import Path

from seirkit._cli.main import main
from seirkit._spelling import gathered_offers


def _end_with_server() -> None:
    os.read(sys.stdin.fileno(), 1)
    os._exit(1)


def _finding() -> str:
    with contextlib.suppress(OSError):
        return str(json.loads(Path("out/summary.json").read_bytes()).get("finding", ""))
    return ""


def _work(commands: list[list[str]]) -> int:
    threading.Thread(target=_end_with_server, daemon=True).start()
    with gathered_offers() as offers, contextlib.redirect_stdout(io.StringIO()):
        status = next(filter(None, map(main, commands)), 0)
    print(json.dumps({"finding": _finding(), "offers": offers}), flush=True)
    return status


if __name__ == "__main__":
    sys.exit(_work(json.loads(sys.argv[1])))
