"""Branching processes with a known R(t), generation time, delay and imports. They share no code with seirkit."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

DAYS = 100
_MOST_A_DAY = 50_000


class Outbreak(NamedTuple):
    course: str
    cases: pd.DataFrame  # date, cases, and any imported
    reproduction: pd.Series  # By date of infection.
    options: dict


def _courses(random: np.random.Generator, generation: float) -> dict[str, np.ndarray]:
    days = np.arange(DAYS)
    high = np.exp(generation * random.uniform(0.05, 0.12))
    low = np.exp(-generation * random.uniform(0.02, 0.08))
    turn = random.integers(35, 60)
    return {
        "a lockdown": np.where(days < turn, high, low),
        "a gradual fall": np.interp(days, [turn - 15, turn + 15], [high, low]),
        "waves": high ** np.cos(2 * np.pi * days / random.uniform(40, 90)),
        "a random walk": np.sqrt(high) * np.exp(np.cumsum(random.normal(0, 0.006 * generation, DAYS))),
    }


def _days(random: np.random.Generator, mean: float, sd: float, people: int) -> np.ndarray:
    return np.rint(random.gamma((mean / sd) ** 2, sd**2 / mean, people)).astype(int)


def outbreaks(seed: int, count: int) -> Iterator[Outbreak]:
    """Each infection has Poisson offspring, at gamma-distributed times. Half of the outbreaks have imports."""
    random = np.random.default_rng(seed)
    dates = pd.date_range("2024-01-01", periods=DAYS)
    for number in range(count):
        generation = [(3.0, 1.5), (5.0, 2.0), (6.5, 3.5), (11.0, 3.0)][random.integers(4)]
        delay = [None, (4.0, 2.0), (7.0, 3.0)][random.integers(3)]
        course, reproduction = list(_courses(random, generation[0]).items())[number % 4]
        has_imports = random.random() < 0.5
        arriving = random.uniform(2, 15) * (np.ones(DAYS) if has_imports else np.arange(DAYS) < generation[0])
        weights = np.bincount(_days(random, *generation, 200_000).clip(1), minlength=DAYS)[:DAYS] / 200_000
        imported = random.poisson(arriving)
        local = np.zeros(DAYS, dtype=int)
        for day in range(1, DAYS):
            pressure = (local + imported)[:day] @ weights[day:0:-1]
            local[day] = random.poisson(min(reproduction[day] * pressure, 2 * _MOST_A_DAY))
        if local.max() > _MOST_A_DAY:
            continue
        share = [1.0, 0.5][random.integers(2)]
        columns = {"cases": local, "imported": imported} if has_imports else {"cases": local + imported}
        for name, infections in columns.items():
            seen = random.binomial(infections, share)
            days = np.repeat(np.arange(DAYS), seen) + (_days(random, *delay, seen.sum()) if delay else 0)
            columns[name] = np.bincount(days, minlength=DAYS)[:DAYS]
        options = {"generation_time": generation, "delay": delay, "counts": "new"}
        options["columns"] = {"imported": "imported"} if has_imports else {}
        yield Outbreak(course, pd.DataFrame({"date": dates, **columns}), pd.Series(reproduction, dates), options)
