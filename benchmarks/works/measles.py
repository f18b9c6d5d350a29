"""The likelihood of London's measles, 1944 to 1964, in the model of He, Ionides and King (2010)."""

import os
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from contest import Way

DATA = Path(os.environ.get("SEIRKIT_TEST_DATA", Path(__file__).parents[3] / "shared" / "data"), "measles")
CASES = DATA / "he2010_london_cases.tsv"
COVARIATES = DATA / "he2010_london_covariates.tsv"
PARTICLES = 2000
_YEAR = 365.25


def _way(log_likelihoods: Callable[[], list[float]], began: float) -> Way:
    remark = f"mean log-likelihood {np.mean(log_likelihoods()):,.1f}"
    return Way(lambda: len(log_likelihoods()), remark, time.perf_counter() - began)


def by_seirkit(particles: int = PARTICLES, filters: int = 1, share: float = 1.0, states: bool = False) -> Way:
    """`share` is how much of the series to filter."""
    began = time.perf_counter()
    import seirkit as sk

    table = {"file": str(COVARIATES), "between": "step", "after": "flat"}
    model = sk.load_model("measles").updated(
        parameters={
            "pop": {**table, "column": "pop"},
            "birthrate": {**table, "column": "birthrate"},
            "births": "birthrate * pop",
        },
        flows={"infection": {"move": "S -> E: beta * S * (I + visitors)^mixing / pop", "noise": "sqrt(2.816)"}},
    )
    cases = pd.read_csv(CASES, sep="\t").rename(columns={"time": "day"})
    cases = cases[: round(share * len(cases))]
    options = {"solver": "binomial", "step": 1, "particles": particles, "filters": filters, "states": states}
    return _way(lambda: sk.likelihood(model, cases, **options).summary["filters"], began)


def by_pypomp(filters: int = 1) -> Way:
    """Its own vectorised code for this model, in its default of single precision."""
    began = time.perf_counter()
    import jax
    import pypomp
    from pypomp.models.measles import model_001 as he

    cases = pd.read_csv(CASES, sep="\t", index_col=0).astype(float).rename(lambda day: day / _YEAR)
    covariates = pd.read_csv(COVARIATES, sep="\t", index_col=0).rename(lambda day: day / _YEAR)
    covariates["birthrate"] *= covariates["pop"]
    values = {"R0": 56.8, "sigma": 28.9, "gamma": 30.4, "iota": 2.9, "rho": 0.488, "psi": 0.116, "mu": 0.02}
    values |= {"sigmaSE": float(np.sqrt(2.816 / _YEAR)), "cohort": 0.557, "amplitude": 0.554, "alpha": 0.976}
    values |= {"S_0": 0.0297, "E_0": 5.17e-5, "I_0": 5.14e-5, "R_0": 0.9701969}
    covariates.loc[0.0] = [2_462_500, np.interp(0, covariates.index, covariates["birthrate"])]  # It starts from these.
    model = pypomp.Pomp(
        ys=cases,
        theta=pypomp.PompParameters({name: values[name] for name in he.param_names}),
        statenames=he.statenames,
        t0=0.0,
        rinit=he.rinit,
        rproc=he.rproc,
        dmeas=he.dmeas,
        nstep=7,
        accumvars=he.accumvars,
        covars=covariates.sort_index(),
    )

    def work() -> list[float]:
        model.pfilter(PARTICLES, key=jax.random.key(0), reps=filters)
        return np.ravel(model.results_history[-1].logLiks).tolist()

    return _way(work, began)
