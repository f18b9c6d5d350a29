"""Time several ways of doing the same work. Taking turns puts all of them under the same load."""

import os
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Mapping


def compare(unit: str, scale: float, ways: Mapping[str, Callable[[], float]], rounds: int = 7) -> None:
    """Each way returns how many units of work it did. The first is the peer."""

    def cost(way: Callable[[], float]) -> float:
        began = time.perf_counter()
        done = way()
        return (time.perf_counter() - began) / done

    for way in ways.values():
        way()
    costs = [[cost(way) for way in ways.values()] for _ in range(rounds)]
    print(f"{'':34}{unit:>24}{'times the peer':>16}")
    for k, name in enumerate(ways):
        each, ratio = statistics.median(row[k] for row in costs), statistics.median(row[0] / row[k] for row in costs)
        print(f"{name:34}{each * scale:24,.2f}{ratio:16,.1f}")


def print_medians(results: Mapping[str, list[tuple[float, float]]], peer: str) -> None:
    """Of what `measure` gave, with each one's time as a multiple of the peer's."""
    medians = {
        name: [statistics.median(column) for column in zip(*rows, strict=True)] for name, rows in results.items()
    }
    print(f"{'':38}{'seconds':>9}{'MB':>7}  times {peer}")
    for name, (seconds, megabytes) in medians.items():
        print(f"{name:38}{seconds:9.2f}{megabytes:7.0f}{seconds / medians[peer][0]:8.2f}")


def measure(arguments: list[str], cache: str, python: str = sys.executable) -> tuple[float, float]:
    """Seconds, and the peak memory in MB."""
    began = time.perf_counter()
    environment = os.environ | {"NUMBA_CACHE_DIR": cache}
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    process = subprocess.Popen([python, *arguments], env=environment, **quiet)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"{arguments} failed")
    return time.perf_counter() - began, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024)
