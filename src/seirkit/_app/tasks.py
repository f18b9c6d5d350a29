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
from seirkit._app import case_files, controls, exploring
from seirkit._app.time_limit import COMPILED, COMPILING
from seirkit._engine.core.jit import watch_compiling
from seirkit._spelling import is_command_line

_TASKS: dict[str, Callable[[Mapping[str, Any]], Any]] = {
    "choices": controls.choices,
    "open": controls.open_model,
    "curves": exploring.curves,
    "map": exploring.region_map,
    "download": exploring.download,
    "compare": exploring.compare_command,
    "read": case_files.read,
    "fit": case_files.fit_command,
    "forecast": case_files.forecast_command,
}


def _answer(task: str, keys: Mapping[str, Any], folder: str) -> str:
    try:
        with contextlib.chdir(folder), warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", sk.SeirkitWarning)
            result = _TASKS[task](keys)
        if isinstance(result, dict):
            texts = (str(one.message) for one in caught if issubclass(one.category, sk.SeirkitWarning))
            result = result | {"cautions": list(dict.fromkeys(texts))}
        return f"done {json.dumps(result, allow_nan=False)}"
    except sk.InputError as error:
        return f"refused {json.dumps(str(error))}"
    except sk.RunError as error:
        return f"failed {json.dumps(str(error))}"
    except Exception:
        traceback.print_exc()
        return f"failed {json.dumps('The app could not do that. The terminal that started it has the details.')}"


def _work() -> None:
    # Ctrl-C is for the server. This ends when its input does.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    answers, sys.stdout = sys.stdout, sys.stderr
    is_command_line.set(True)  # The page's boxes are named after the flags.
    logging.basicConfig(format="%(message)s")
    sk.compare({"model": controls.EXAMPLE, "days": 10, "doubt": {"R0": 0.1}, "runs": 2})
    print("ready", file=answers, flush=True)
    watch_compiling(lambda has_begun: print(COMPILING if has_begun else COMPILED, file=answers, flush=True))
    for line in sys.stdin:
        print(_answer(*json.loads(line)), file=answers, flush=True)


if __name__ == "__main__":
    with contextlib.suppress(BrokenPipeError):
        _work()
