"""Stochastic models whose likelihood is known from elsewhere."""

import numpy as np
import pandas as pd
from builders import free, shared_data
from scipy import linalg, stats

import seirkit as sk

# From King and Ionides's course on simulation-based inference. The counts are those of the BMJ, 1978.
IN_BED = pd.DataFrame({"day": range(1, 15), "in_bed": [1, 6, 26, 73, 222, 293, 258, 236, 191, 124, 69, 26, 11, 4]})
SCHOOL_SOLVER = {"solver": "binomial", "step": 1 / 12}


def boarding_school(beta=0.00439902, mu=1.696493, rho=0.898563):
    return sk.Model(
        compartments={"S": 762, "I": 1, "B": 0},
        parameters={"Beta": free(beta, 0.0005, 0.02), "mu_I": free(mu, 0.2, 5), "rho": free(rho, 0.3, 1)},
        flows={"infection": "S -> I: Beta * I * S", "bed": "I -> B: mu_I * I", "up": "B ->: 512 / 1540 * B"},
        observations={"in_bed": {"level": "rho * B + 1e-6", "noise": "poisson"}},
    )


def london_measles():
    table = {"file": str(shared_data("measles/he2010_london_covariates.tsv")), "between": "step", "after": "flat"}
    return sk.load_model("measles").updated(
        parameters={
            "pop": {**table, "column": "pop"},
            "birthrate": {**table, "column": "birthrate"},
            "births": "birthrate * pop",
        },
        flows={"infection": {"move": "S -> E: beta * S * (I + visitors)^mixing / pop", "noise": "sqrt(2.816)"}},
    )


PEOPLE = 12
ILL = pd.DataFrame({"day": range(1, 9), "ill": [2, 2, 5, 3, 6, 4, 4, 5]})


def small_chain(beta=0.9, **keys):
    """SIS among a dozen people, so its state is one number."""
    return sk.Model(
        compartments={"S": PEOPLE - 2, "I": 2},
        parameters={"beta": beta, "gamma": 0.3},
        flows={"infection": "S -> I: beta * S * I / N", "recovery": "I -> S: gamma * I"},
        observations={"ill": {"level": "I", "noise": "binomial", "share": 0.7}},
    ).updated(**keys)


def day_of_small_chain(solver, beta=0.9, gamma=0.3):
    """The chance of going from each number of ill people to each. The binomial method takes two steps."""
    ill = np.arange(PEOPLE + 1)
    if solver == "gillespie":
        rates = np.diag((beta * ill * (PEOPLE - ill) / PEOPLE)[:-1], 1) + np.diag(gamma * ill[1:], -1)
        return linalg.expm(rates - np.diag(rates.sum(axis=1)))
    step = np.zeros((PEOPLE + 1, PEOPLE + 1))
    for now in ill:
        infections = stats.binom.pmf(ill[: PEOPLE - now + 1], PEOPLE - now, -np.expm1(-beta * now / PEOPLE / 2))
        staying = stats.binom.pmf(ill[: now + 1], now, np.exp(-gamma / 2))
        step[now] = np.convolve(infections, staying)
    return step @ step


def forward_and_backward(day, counts=ILL.ill):
    """Each count's log-likelihood given those before, and the filtered and smoothed distributions on each day."""
    emissions = [stats.binom.pmf(count, np.arange(PEOPLE + 1), 0.7) for count in counts]
    filtered, logs = [np.eye(PEOPLE + 1)[2]], []
    for emission in emissions:
        joint = filtered[-1] @ day * emission
        logs.append(np.log(joint.sum()))
        filtered.append(joint / joint.sum())
    later = [np.ones(PEOPLE + 1)]
    for emission in emissions[::-1]:
        later.insert(0, day @ (emission * later[0]))
    smoothed = np.array(filtered) * later
    return np.array(logs), np.array(filtered), smoothed / smoothed.sum(axis=1, keepdims=True)
