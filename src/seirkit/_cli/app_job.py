"""A job of the app: run its commands in turn, and say what they found and which options they suggested."""

import _thread
import contextlib
import io
import json
import os
import sys
from pathlib import Path

from seirkit._cli.main import main
from seirkit._spelling import gathered_offers


def _end_with_server() -> None:
    os.read(sys.stdin.fileno(), 1)
    os._exit(1)


def _finding() -> str:
    try:
        summary = json.loads(Path("out/summary.json").read_bytes())
    except OSError:
        return ""
    if "finding" in summary or "implied" not in summary:
        return str(summary.get("finding", ""))
    from seirkit._api.fit import load_fit, record_of
    from seirkit._report.fit.files import estimate_rows, headline

    record = record_of(load_fit("out"))
    estimates = "; ".join("{name} {estimate} ({interval})".format(**row) for row in estimate_rows(record))
    return " ".join([*headline(record), f"Estimates, with 95% intervals: {estimates}."])


def _work(commands: list[list[str]]) -> int:
    # It holds no lock, so it need not count among the threads that keep a forecast from forking for a second core.
    _thread.start_new_thread(_end_with_server, ())
    with gathered_offers() as offers, contextlib.redirect_stdout(io.StringIO()):
        status = next(filter(None, map(main, commands)), 0)
    print(json.dumps({"finding": _finding(), "offers": offers}), flush=True)
    return status


if __name__ == "__main__":
    sys.exit(_work(json.loads(sys.argv[1])))
