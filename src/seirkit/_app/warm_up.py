"""Compile the solvers that the app may need later, in a process of their own, and leave them on disk."""

import logging
import os
import signal
import warnings
from pathlib import Path

import pandas as pd

import seirkit as sk
from seirkit._engine.core.jit import cache_folder


def use_each_solver() -> None:
    """A worker compiles the commonest for itself, so here that comes last."""
    flows = {"infection": "S -> I: beta * S * I / N", "recovery": "I -> R: I / 4"}
    model = sk.Model(
        compartments={"S": 990, "I": 10, "R": 0},
        parameters={"beta": {"value": 0.5, "bounds": [0.1, 2]}},
        flows=flows,
        observations={"cases": {"new": "infection"}},
    )
    sk.simulate(model.updated(regions={"table": {"region": ["east", "west"]}}), 1)
    sk.simulate(model, 1, method="binomial")
    sk.fit(model, pd.DataFrame({"day": range(1, 9), "cases": [6, 7, 9, 11, 14, 17, 20, 24]}))


def _warm_up() -> None:
    folder = cache_folder()
    if folder is None or (marker := Path(folder, "warmed-up")).exists():
        return
    if hasattr(os, "nice"):
        os.nice(10)
    logging.disable()
    with warnings.catch_warnings(action="ignore"):
        use_each_solver()
    marker.touch()


if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the server, which then stops this.
    _warm_up()
