"""How long the first demo waits for compiling, beside another commit: by default, the first release."""

import io
import statistics
import subprocess
import sys
import tarfile
import tempfile
import venv
from importlib.metadata import version
from pathlib import Path

from timing import measure

ROUNDS = 3
PROJECT = Path(__file__).parents[1]


def wait(python: str) -> float:
    """The first run's seconds, less the second's."""
    with tempfile.TemporaryDirectory() as folder:
        demo = ["-m", "seirkit", "demo", "--out", str(Path(folder, "out"))]
        first, second = (measure(demo, folder, python)[0] for _ in range(2))
    return first - second


def compare_with(commit: str) -> None:
    archive = subprocess.run(["git", "archive", commit], cwd=PROJECT, check=True, capture_output=True).stdout
    with tempfile.TemporaryDirectory() as folder, tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
        venv.create(Path(folder, ".venv"), with_pip=True)
        other = str(Path(folder, ".venv", "bin", "python"))
        subprocess.run([other, "-m", "pip", "install", "--quiet", folder, f"numba=={version('numba')}"], check=True)
        rounds = [(wait(sys.executable), wait(other)) for _ in range(ROUNDS)]
    ours, theirs = (statistics.median(column) for column in zip(*rounds, strict=True))
    ratio = statistics.median(now / then for now, then in rounds)
    print(f"The first demo waits {ours:.1f} s for compiling, and {theirs:.1f} s at {commit}: a ratio of {ratio:.2f}.")


if __name__ == "__main__":
    compare_with(sys.argv[1] if len(sys.argv) > 1 else "0d69b34")
