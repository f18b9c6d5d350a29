"""Long work is the command line itself, in the folder of its result. So it can be cancelled, and repeated by hand."""

import contextlib
import json
import shlex
import shutil
import subprocess
import threading
import time
from pathlib import Path
from typing import Any

from seirkit import _limits
from seirkit._app.results import read_result, write_result, written_files
from seirkit._app.workers import PYTHON
from seirkit._app.workspaces import Workspace, new_key
from seirkit._errors import InputError, failed_run

_INTERRUPTED = "The app was stopped before this had finished. Ask for it again."


class Job:
    def __init__(self, workspace: Workspace, folder: Path, commands: list[list[str]], about: dict[str, Any]) -> None:
        self.workspace = workspace
        self.folder = folder
        texts = [shlex.join(["seirkit", *command]) for command in commands]
        self._result: dict[str, Any] = about | {"commands": texts, "began": time.time()}
        self._lines = list[str]()
        self._ending = dict[str, str]()
        write_result(folder, self._result)
        # It ends when its input does, so that it cannot outlive the server.
        streams: dict[str, Any] = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        arguments = [*PYTHON, "seirkit._cli.app_job", json.dumps(commands)]
        self._process = subprocess.Popen(arguments, cwd=folder, encoding="utf-8", errors="replace", **streams)
        self._watcher = threading.Thread(target=self._watch, daemon=True)
        self._watcher.start()

    @property
    def is_running(self) -> bool:
        return self._watcher.is_alive()

    @property
    def progress(self) -> dict[str, Any]:
        steps = [line.strip() for line in self._lines if not line.startswith(("warning:", "note:"))]
        return {"progress": steps[-1] if steps else "", "seconds": round(time.time() - self._result["began"])}

    def _watch(self) -> None:
        problem = f"It was stopped after {_limits.APP_JOB_SECONDS // 60} minutes. Run it on the command line."
        limit = threading.Timer(_limits.APP_JOB_SECONDS, self.stop, [problem])
        limit.daemon = True
        limit.start()
        assert self._process.stdout
        assert self._process.stderr
        reader = threading.Thread(target=self._lines.extend, args=[self._process.stderr], daemon=True)
        reader.start()
        with self._process:
            answer = self._process.stdout.readline()
            self._process.wait()
            reader.join()
        limit.cancel()
        for name in self._result["inputs"]:
            (self.folder / name).unlink(missing_ok=True)
        said = json.loads(answer) if answer.endswith("\n") else {}
        write_result(self.folder, self._result | said | self._outcome())

    def _outcome(self) -> dict[str, Any]:
        if self._process.returncode:
            message = "".join(["\n", *self._lines]).partition("\nerror: ")[2].strip()
            return self._ending or {"status": "failed", "problem": message or "It failed. Run its command to see why."}
        cautions = [line.removeprefix("warning:").strip() for line in self._lines if line.startswith("warning:")]
        return {"status": "done", "cautions": list(dict.fromkeys(cautions)), "files": written_files(self.folder)}

    def stop(self, problem: str, status: str = "failed") -> None:
        if self._process.poll() is None:
            self._ending = {"status": status, "problem": problem}
            self._process.kill()
        self._watcher.join()


class Jobs:
    def __init__(self) -> None:
        self._jobs = dict[str, Job]()
        self._lock = threading.Lock()

    def _running(self) -> dict[str, Job]:
        with self._lock:
            self._jobs = {key: job for key, job in self._jobs.items() if job.is_running}
            return dict(self._jobs)

    def start(self, workspace: Workspace, inputs: Path, commands: list[list[str]], about: dict[str, Any]) -> str:
        """It takes over the folder of `inputs`."""
        key = new_key()
        with self._lock:
            if sum(job.is_running for job in self._jobs.values()) >= _limits.APP_JOBS:
                hint = "Wait for one, or cancel it under “Results”."
                raise failed_run("", f"{_limits.APP_JOBS} jobs are running already.", hint)
            folder = workspace.folder / "results" / key
            folder.parent.mkdir(exist_ok=True)
            shutil.move(inputs, folder)
            self._jobs[key] = Job(workspace, folder, commands, about)
        return key

    def results(self, workspace: Workspace) -> list[dict[str, Any]]:
        """The latest first. Those that are running in other workspaces are among them, so any tab can cancel one."""
        folders = workspace.result_folders()
        running = self._running()
        owners = dict.fromkeys(folders, workspace) | {job.folder: job.workspace for job in running.values()}
        found = []
        for folder, owner in owners.items():
            with contextlib.suppress(InputError, OSError):  # It is being deleted.
                result = read_result(folder) | {"key": folder.name, "workspace": owner.key}
                if folder.name in running:
                    result |= running[folder.name].progress
                elif result["status"] == "running":
                    result |= {"status": "failed", "problem": _INTERRUPTED}
                found.append(result)
        return sorted(found, key=lambda one: -one["began"])

    def cancel(self, key: str) -> None:
        if job := self._running().get(key):
            job.stop("It was cancelled.", "cancelled")

    def close(self) -> None:
        for job in self._running().values():
            job.stop(_INTERRUPTED)
