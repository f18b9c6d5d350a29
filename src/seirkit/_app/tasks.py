"""A worker's own side: read a request a line, and answer it in the folder that holds its files."""

import contextlib
import json
import logging
import signal
import sys
import traceback
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import seirkit as sk
from seirkit._app import case_files, controls, exploring, fitting, questions
from seirkit._app.model_texts import line_of
from seirkit._app.time_limit import COMPILED, COMPILING
from seirkit._engine.core.jit import watch_compiling
from seirkit._spelling import gathered_offers, is_command_line

_TASKS: dict[str, Callable[[Mapping[str, Any]], Any]] = {
    "choices": controls.choices,
    "open": controls.open_model,
    "curves": exploring.curves,
    "map": exploring.region_map,
    "download": exploring.download,
    "compare": exploring.compare_command,
    "read": case_files.read,
    "now": questions.now,
    "forecast": questions.forecast,
    "capacity": questions.capacity,
    "plan": questions.plan,
    "fit": fitting.fit,
}


def _answer(task: str, keys: Mapping[str, Any], folder: str) -> str:
    """An HTTP status, and then JSON."""
    with gathered_offers() as offers:
        try:
            with contextlib.chdir(folder), warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always", sk.SeirkitWarning)
                result = _TASKS[task](keys)
            if isinstance(result, dict):
                texts = (str(one.message) for one in caught if issubclass(one.category, sk.SeirkitWarning))
                result = result | {"cautions": list(dict.fromkeys(texts)), "offers": offers}
            return f"200 {json.dumps(result, allow_nan=False)}"
        except (sk.InputError, sk.RunError) as error:
            text = keys["source"].get("text") if isinstance(keys.get("source"), dict) else None
            line = line_of(text, error.place) if isinstance(text, str) else None
            status = 400 if isinstance(error, sk.InputError) else 422
            return f"{status} {json.dumps({'error': str(error), 'offers': offers, 'line': line})}"
        except Exception:
            traceback.print_exc()
            problem = "The app could not do that. The terminal that started it has the details."
            return f"422 {json.dumps({'error': problem})}"


def _work() -> None:
    # Ctrl-C is for the server. This ends when its input does.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    answers, sys.stdout = sys.stdout, sys.stderr
    is_command_line.set(True)  # The page shows a control in place of each flag.
    logging.basicConfig(format="%(message)s")
    sk.compare({"model": controls.EXAMPLE, "days": 10, "doubt": {"R0": 0.1}, "runs": 2})
    print("ready", file=answers, flush=True)
    watch_compiling(lambda has_begun: print(COMPILING if has_begun else COMPILED, file=answers, flush=True))
    for line in sys.stdin:
        print(_answer(*json.loads(line)), file=answers, flush=True)


if __name__ == "__main__":
    with contextlib.suppress(BrokenPipeError):
        _work()
