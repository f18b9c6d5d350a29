"""Time a five-parameter posterior of the quarantine model on Wuhan's cases, beside emcee over odeint.

Both sample the same density. The peer is started in the posterior, and is charged for no search or warm-up. Its
steps are timed on a short run. Their worth is measured on a long run of the same sampler over a quicker solver.
"""

import functools
import math
import time
import warnings
from collections.abc import Sequence
from pathlib import Path

import emcee
import numpy as np
import pandas as pd
from scipy.integrate import odeint
from scipy.special import gammaln
from timing import seconds

import seirkit as sk

WANTED, WALKERS, DISPERSION, JUMP = 400, 32, 3.0, 12_364
BOUNDS = {"c": (0.5, 4), "q_E1": (0.35, 0.85), "delta_I1": (0.33, 0.88), "a": (0.01, 3), "t0": (0, 60)}
LOWER, UPPER = np.array(list(BOUNDS.values())).T
WUHAN = Path(sk.__file__).parent / "_data" / "figures" / "wuhan.csv"
CASES = np.diff(pd.read_csv(WUHAN).confirmed)
DAYS = np.arange(len(CASES) + 1.0)
# The jump is 0.1% of S. Leaving it out of the state spares the peer a second call of odeint.
MODEL = sk.load_model("ma-bao").updated(
    events=None,
    observations={
        "cases": {
            "new": ["admission", "traced_admission"],
            "dispersion": DISPERSION,
            "changes": [{"at": 20, "backlog": JUMP}],
        }
    },
)


def slopes(
    state: Sequence[float], t: float, c: float, q_e1: float, delta_i1: float, a: float, t0: float
) -> list[float]:
    s, sq, e, eq, i, _ = state
    response = 1 / (1 + math.exp(-a * (t - t0)))
    tracing, admission = (0.35 + (q_e1 - 0.35) * response) * e, (0.33 + (delta_i1 - 0.33) * response) * i
    infection, quarantine = c * 0.28446 * (e + i) * s / 11_803_508, 1.8e-7 * s - sq / 14
    return [
        -infection - quarantine,
        quarantine,
        infection - e / 7 - tracing,
        tracing - 0.13 * eq,
        e / 7 - admission - 0.11027 * i,
        0.13 * eq + admission,
    ]


def tuned_slopes(state: np.ndarray, *rest: float) -> list[float]:
    return slopes(state.tolist(), *rest)


def log_likelihood(admitted: np.ndarray) -> np.ndarray:
    mean = np.maximum(admitted, 1e-8) + JUMP * (DAYS[1:] == 20)
    return (
        gammaln(CASES + DISPERSION) - DISPERSION * np.log1p(mean / DISPERSION) - CASES * np.log1p(DISPERSION / mean)
    ).sum(axis=-1)


def over_odeint(point: np.ndarray, is_tuned: bool) -> float:
    if ((point < LOWER) | (point > UPPER)).any():
        return -np.inf
    rates, values = (tuned_slopes, point.tolist()) if is_tuned else (slopes, point)
    course = odeint(rates, [11_800_000, 0, 2000, 0, 1000, 0], DAYS, tuple(values), rtol=1e-6, atol=1e-6)
    return float(log_likelihood(np.diff(course[:, -1])))


def over_simulate(points: np.ndarray) -> np.ndarray:
    table = dict(zip(BOUNDS, points.clip(LOWER, UPPER).T, strict=True))
    result = sk.simulate(MODEL, len(CASES), parameters=table, keep=["new_admission", "new_traced_admission"])
    values = log_likelihood(result.new_admission.values[:, 1:] + result.new_traced_admission.values[:, 1:])
    return np.where(((points < LOWER) | (points > UPPER)).any(axis=1), -np.inf, values)


def ours(seed: int) -> tuple[float, sk.Fit]:
    began = time.perf_counter()
    fit = sk.fit(MODEL, WUHAN, method="mcmc", seed=seed)
    return time.perf_counter() - began, fit


if __name__ == "__main__":
    warnings.simplefilter("ignore", sk.SeirkitWarning)
    first = ours(0)[1]
    walkers = first.draws[list(BOUNDS)].to_numpy()[:WALKERS]
    long = emcee.EnsembleSampler(WALKERS, len(BOUNDS), over_simulate, vectorize=True)
    long.run_mcmc(walkers, 8000)
    steps_needed = WANTED * long.get_autocorr_time(quiet=True).max() / WALKERS
    medians = {
        "seirkit": first.parameters.estimate[list(BOUNDS)],
        "emcee": np.median(long.get_chain(flat=True), axis=0),
    }
    print(pd.DataFrame(medians).T.round(3))
    rows = []
    for seed in range(1, 8):
        whole, fit = ours(seed)
        effective = fit.parameters.effective_samples.min()
        row = {"seconds of a whole fit": whole, "its effective samples": effective}
        for name, is_tuned in {"emcee over odeint": False, "the same, tuned": True}.items():
            sampler = emcee.EnsembleSampler(WALKERS, len(BOUNDS), over_odeint, args=[is_tuned])
            peer = seconds(functools.partial(sampler.run_mcmc, walkers, 40)) * steps_needed / 40
            row[f"{name}: seconds to {WANTED}"] = peer
            row[f"{name}: times the whole fit"] = peer / whole
            row[f"{name}: times, for each sample"] = peer / (whole * WANTED / effective)
        rows.append(row)
    print(pd.DataFrame(rows).median().round(1).to_string())
