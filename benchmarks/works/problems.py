"""Two models as seirkit's files, and as equations for each kind of peer."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np


@dataclass(frozen=True)
class Problem:
    file: str
    days: int
    runs: int
    initial: list[float]
    units: list[float]  # In these, the compartments are all of one size.
    ranges: dict[str, tuple[float, float]]
    tuned: Callable  # For odeint, on plain floats.
    traced: Callable  # For libraries that trace, compile or build expressions. It is given their function of time.
    function: str  # Its name.

    @property
    def path(self) -> Path:
        return Path(__file__).parents[1] / self.file

    @property
    def grid(self) -> np.ndarray:
        return np.arange(self.days + 1.0)

    @functools.cached_property
    def values(self) -> np.ndarray:
        bounds = np.transpose(list(self.ranges.values()))
        return np.random.default_rng(1).uniform(*bounds, (self.runs, len(self.ranges)))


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


def _traced_slopes(state: list, t: object, c: object, a: object, t0: object, sigmoid: Callable) -> tuple:
    s, sq, e, eq, i, h, r, d = state
    response = sigmoid(a * (t - t0))
    tracing, admission = (0.35 + 0.5 * response) * e, (0.33 + 0.55 * response) * i
    infection = c * 0.28446 * (e + i) * s / (s + sq + e + eq + i + h + r + d)
    quarantine, onset, traced, ill = 1.8e-7 * s - sq / 14.0, e / 7.0, 0.13 * eq, i + h
    return (
        -infection - quarantine,
        quarantine,
        infection - onset - tracing,
        tracing - traced,
        onset - admission - 0.11027 * i,
        traced + admission - 0.11027 * h,
        0.11 * ill,
        2.7e-4 * ill,
    )


def _traced_seasons(state: list, t: object, beta: object, amplitude: object, waning: object, cos: Callable) -> tuple:
    s, e, i, r = state
    infection = beta * (1.0 + amplitude * cos(2 * math.pi / 365 * t)) * s * i / (s + e + i + r)
    onset, recovery, lost = 0.2 * e, i / 7.0, waning * r
    return (
        lost + 4e-5 * (e + i + r) - infection,
        infection - onset - 4e-5 * e,
        onset - recovery - 4e-5 * i,
        recovery - lost - 4e-5 * r,
    )


def _tuned_seasons(state: np.ndarray, t: float, beta: float, amplitude: float, waning: float) -> tuple:
    return _traced_seasons(state.tolist(), t, beta, amplitude, waning, math.cos)


QUARANTINE = Problem(
    file="quarantine.toml",
    days=120,
    runs=8192,
    initial=[11_800_000, 0, 2000, 0, 1000, 485, 23, 0],
    units=[1000, 1, 1, 1, 1, 1, 1, 1],
    ranges={"c": (1.6, 2.4), "a": (0.05, 0.2), "t0": (15, 27)},
    tuned=tuned_slopes,
    traced=_traced_slopes,
    function="sigmoid",
)
SEASONS = Problem(
    file="seasonal.toml",
    days=3650,
    runs=512,
    initial=[400_000, 1000, 2000, 597_000],
    units=[30, 1, 1, 30],
    ranges={"beta": (0.35, 0.5), "amplitude": (0.1, 0.25), "waning": (0.002, 0.004)},
    tuned=_tuned_seasons,
    traced=_traced_seasons,
    function="cos",
)
