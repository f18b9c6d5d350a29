"""Time a batch of the quarantine model beside SciPy's odeint, and the compiling of a new model."""

import math
import statistics
import tomllib
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.integrate import odeint
from timing import seconds

import seirkit as sk

MODEL_FILE = Path(__file__).with_name("quarantine.toml")
RUNS, PEER_RUNS, DAYS, ROUNDS = 8192, 128, 120, 15
INITIAL = [11_800_000, 0, 2000, 0, 1000, 485, 23, 0]
# The loosest powers of ten that keep each side's error under 1e-5.
PEER_TOLERANCE, OUR_TOLERANCE = 1e-6, 1e-5


def usual_slopes(state: np.ndarray, t: float, c: float, a: float, t0: float) -> list[float]:
    """The equations as they are usually typed for odeint."""
    s, sq, e, eq, i, h, _, _ = state
    response = 1 / (1 + np.exp(-a * (t - t0)))
    q_e, delta_i = 0.35 + 0.5 * response, 0.33 + 0.55 * response
    infection = c * 0.28446 * (e + i) * s / state.sum()
    return [
        -infection + sq / 14 - 1.8e-7 * s,
        1.8e-7 * s - sq / 14,
        infection - (1 / 7 + q_e) * e,
        q_e * e - 0.13 * eq,
        e / 7 - (delta_i + 0.11027) * i,
        0.13 * eq + delta_i * i - 0.11027 * h,
        0.11 * (i + h),
        2.7e-4 * (i + h),
    ]


def tuned_slopes(state: np.ndarray, t: float, c: float, a: float, t0: float) -> list[float]:
    """The same on plain floats, which are quicker than NumPy's scalars."""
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


def with_odeint(slopes: Callable, table: pd.DataFrame, tolerance: float) -> np.ndarray:
    days = np.arange(DAYS + 1.0)
    rows = table.to_numpy().tolist()
    return np.array([odeint(slopes, INITIAL, days, tuple(row), rtol=tolerance, atol=tolerance) for row in rows])


def error(values: np.ndarray, exact: np.ndarray) -> float:
    """The largest, as a share of the compartment's peak in that run."""
    return float((np.abs(values - exact) / exact.max(axis=1, keepdims=True)).max())


def time_batches(model: sk.Model) -> None:
    random = np.random.default_rng(1)
    ranges = {"c": (1.6, 2.4), "a": (0.05, 0.2), "t0": (15, 27)}
    table = pd.DataFrame({name: random.uniform(*ends, RUNS) for name, ends in ranges.items()})
    sample = table[:PEER_RUNS]
    exact = with_odeint(tuned_slopes, sample, 1e-12)

    def ours(**options: object) -> Callable[[], object]:
        return lambda: sk.simulate(model, DAYS, parameters=table, **({"keep": model.compartments} | options))

    peers = {
        "odeint": lambda: with_odeint(usual_slopes, sample, PEER_TOLERANCE),
        "odeint, tuned": lambda: with_odeint(tuned_slopes, sample, PEER_TOLERANCE),
    }
    ways = {
        "adaptive": ours(),
        f"  tolerance {OUR_TOLERANCE:g}": ours(tolerance=OUR_TOLERANCE),
        "  one thread": ours(threads=1),
        "  keeping only I": ours(keep=["I"]),
        "  with flow totals": ours(keep=None),
        "rk4, step 0.5": ours(method="rk4", step=0.5),
    }
    errors = {name: error(peer(), exact) for name, peer in peers.items()}
    for name, way in ways.items():
        result = way()
        kept = [k for k, compartment in enumerate(model.compartments) if compartment in result]
        values = np.stack([result[model.compartments[k]][:PEER_RUNS] for k in kept], axis=-1)
        errors[name] = error(values, exact[..., kept])
    # Taking turns puts both sides under the same load.
    rounds = [
        {name: seconds(way) / (PEER_RUNS if name in peers else RUNS) for name, way in (peers | ways).items()}
        for _ in range(ROUNDS)
    ]
    print(f"{'':22}{'µs a run':>10}{'error':>10}" + "".join(f"{'× ' + peer:>18}" for peer in peers))
    for name in errors:
        each = statistics.median(times[name] for times in rounds)
        ratios = [statistics.median(times[peer] / times[name] for times in rounds) for peer in peers]
        print(f"{name:22}{each * 1e6:10.1f}{errors[name]:10.0e}" + "".join(f"{ratio:18.0f}" for ratio in ratios))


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
