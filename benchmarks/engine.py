"""Time a batch of the quarantine model beside SciPy's odeint, and the compiling of a new model."""

import math
import statistics
import time
import tomllib
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.integrate import odeint

import seirkit as sk

MODEL_FILE = Path(__file__).with_name("quarantine.toml")
RUNS, PEER_RUNS, DAYS, ROUNDS = 8192, 128, 120, 9
INITIAL = [11_800_000, 0, 2000, 0, 1000, 485, 23, 0]
# The loosest power of ten that keeps each side's error under 1e-5.
PEER_TOLERANCE = 1e-6


def slopes(state: np.ndarray, t: float, c: float, a: float, t0: float) -> list[float]:
    # Plain floats are about twice as quick here as NumPy's scalars.
    s, sq, e, eq, i, h, r, d = state.tolist()
    response = 1 / (1 + math.exp(-a * (t - t0)))
    tracing, admission = (0.35 + 0.5 * response) * e, (0.33 + 0.55 * response) * i
    infection = c * 0.28446 * (e + i) * s / (s + sq + e + eq + i + h + r + d)
    quarantine = 1.8e-7 * s - sq / 14
    return [
        -infection - quarantine,
        quarantine,
        infection - e / 7 - tracing,
        tracing - 0.13 * eq,
        e / 7 - admission - 0.11027 * i,
        0.13 * eq + admission - 0.11027 * h,
        0.11 * (i + h),
        2.7e-4 * (i + h),
    ]


def with_odeint(table: pd.DataFrame, tolerance: float) -> np.ndarray:
    days = np.arange(DAYS + 1.0)
    rows = table.to_numpy().tolist()
    return np.array([odeint(slopes, INITIAL, days, tuple(row), rtol=tolerance, atol=tolerance) for row in rows])


def seconds(work: Callable[[], object]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def error(values: np.ndarray, exact: np.ndarray) -> float:
    """The largest, as a share of the compartment's peak in that run."""
    return float((np.abs(values - exact) / exact.max(axis=1, keepdims=True)).max())


def time_batches(model: sk.Model) -> None:
    random = np.random.default_rng(1)
    ranges = {"c": (1.6, 2.4), "a": (0.05, 0.2), "t0": (15, 27)}
    table = pd.DataFrame({name: random.uniform(*ends, RUNS) for name, ends in ranges.items()})
    sample = table[:PEER_RUNS]
    exact = with_odeint(sample, 1e-12)

    def ours(**options: object) -> Callable[[], object]:
        return lambda: sk.simulate(model, DAYS, parameters=table, **({"keep": model.compartments} | options))

    ways = {
        "odeint": lambda: with_odeint(sample, PEER_TOLERANCE),
        "adaptive": ours(),
        "adaptive, one thread": ours(threads=1),
        "adaptive, with flow totals": ours(keep=None),
        "rk4, step 0.5": ours(method="rk4", step=0.5),
    }
    errors = {"odeint": error(ways["odeint"](), exact)}
    for name in list(ways)[1:]:
        result = ways[name]()[list(model.compartments)].to_dataarray().transpose("run", "day", ...)
        errors[name] = error(result.to_numpy()[:PEER_RUNS], exact)
    # Taking turns puts both sides under the same load.
    rounds = [
        {name: seconds(way) / (PEER_RUNS if name == "odeint" else RUNS) for name, way in ways.items()}
        for _ in range(ROUNDS)
    ]
    print(f"{'':28}{'µs a run':>10}{'error':>10}{'times odeint':>14}")
    for name in ways:
        each = statistics.median(times[name] for times in rounds)
        ratio = statistics.median(times["odeint"] / times[name] for times in rounds)
        print(f"{name:28}{each * 1e6:10.1f}{errors[name]:10.0e}{ratio:14.0f}")


def time_compiling() -> None:
    keys = tomllib.loads(MODEL_FILE.read_text())
    times = []
    for k in range(ROUNDS):
        # A different number in the code each time, so that no cache can answer.
        keys["flows"]["death"] = f"I -> D: {1 + k / 100} * I * mu"
        times.append(seconds(lambda: sk.simulate(sk.Model(**keys), DAYS)))
    print(f"a new model, from its keys to its first result: {statistics.median(times):.3f} s")


if __name__ == "__main__":
    time_batches(sk.load_model(MODEL_FILE))
    time_compiling()
