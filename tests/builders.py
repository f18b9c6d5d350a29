"""Small models and series that several tests start from."""

import os
import warnings
from pathlib import Path

import pandas as pd
import pytest
from scipy.integrate import solve_ivp

import seirkit as sk

HOSTILE = "<img src=x onerror=alert(1)></svg><script>alert(2)</script>{{ 7 * 7 }} & 武汉"


FAULTS = Path(__file__).with_name("faults")


def sir(**keys):
    flows = {"infection": "S -> I: beta * S * I / N", "recovery": "I -> R: gamma * I"}
    usual = {"compartments": {"S": 990, "I": 10, "R": 0}, "parameters": {"beta": 0.5, "gamma": 0.25}}
    return sk.Model(**(usual | {"flows": flows} | keys))


def drifting_seir(**keys):
    return sk.Model(
        compartments={"S": "population - E - I", "E": 2000, "I": 1500, "R": 0},
        parameters={"population": 1e9, "spread": {"value": 1, "walk": 0.04, "revert": 0.03}},
        flows={"infection": "S -> E: spread / 3 * S * I / N", "onset": "E -> I: E / 4", "recovery": "I -> R: I / 3"},
        observations={"cases": {"new": "onset"}},
    ).updated(**keys)


def inflow(rate, **keys):
    """X is the integral of the rate."""
    return sk.Model(compartments={"X": 0}, flows={"arrivals": f"-> X: {rate}"}, **keys)


def last(result, name):
    return float(result[name][-1])


def shared_data(name):
    path = Path(os.environ.get("SEIRKIT_TEST_DATA", Path(__file__).parents[2] / "shared" / "data"), name)
    if not path.exists():
        pytest.skip(f"{name} is not in ../shared/data or SEIRKIT_TEST_DATA")
    return path


def fit(model, data, **options):
    """Its cautions are checked through the summary."""
    with warnings.catch_warnings(action="ignore", category=sk.SeirkitWarning):
        return sk.fit(model, pd.DataFrame(data) if isinstance(data, dict) else data, **options)


def compare(model, days=100, scenarios=None, **keys):
    """Its cautions are checked through the summary."""
    with warnings.catch_warnings(action="ignore", category=sk.SeirkitWarning):
        source = {"fit" if isinstance(model, sk.Fit) else "model": model}
        return sk.compare({**source, "days": days, "scenarios": scenarios or {}, **keys})


def free(value, lower, upper):
    return {"value": value, "bounds": [lower, upper]}


def sir_course(beta=0.5, gamma=0.25, people=100_000, seed=20, days=70, change=None):
    """S and I on each day, by SciPy. `change` is a day from which beta is a third as large."""

    def slopes(t, y):
        infection = beta / (3 if change and t >= change else 1) * y[0] * y[1] / people
        return [-infection, infection - gamma * y[1]]

    return solve_ivp(slopes, (0, days), [people - seed, seed], t_eval=range(days + 1), rtol=1e-11, atol=1e-9).y


def sir_to_fit(observations, **parameters):
    return sir(
        compartments={"S": "100_000 - I", "I": 20, "R": 0},
        parameters={"beta": free(0.8, 0.05, 3), "gamma": free(0.1, 0.02, 2)} | parameters,
        observations=observations,
    )
