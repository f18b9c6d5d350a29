"""Time several ways of doing the same work. Taking turns puts all of them under the same load."""

import statistics
import time
from collections.abc import Callable, Mapping


def seconds(work: Callable[[], object]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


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
