"""Outbreak models and forecasts from one declaration of compartments and flows.

The names in `__all__` are the public interface. Everything else is private, and may change in any release.
"""

import importlib
from typing import TYPE_CHECKING

from seirkit._errors import InputError, RunError, SeirkitWarning
from seirkit._version import __version__

if TYPE_CHECKING:
    from seirkit._api.backtest import Backtest, backtest
    from seirkit._api.demo import demo
    from seirkit._api.fit import Fit, fit, load_fit
    from seirkit._api.forecast import Forecast, forecast
    from seirkit._api.likelihood import FitComparison, Likelihood, compare_fits, likelihood
    from seirkit._api.reproduction_number import ReproductionNumber, reproduction_number
    from seirkit._api.risk import Risk, risk
    from seirkit._api.rt import Rt, rt
    from seirkit._api.scenarios import WhatIf, compare, optimize, sensitivity, sweep
    from seirkit._app.server import serve
    from seirkit._data.cases.read import Cases, read_cases
    from seirkit._fitting.prior_draws import draw_priors
    from seirkit._model.model import Model, list_models, load_model
    from seirkit._papers.reproduce import Reproduction, reproduce
    from seirkit._papers.solve_seir import SeirSolution, solve_seir
    from seirkit._report.charts.diagram import save_diagram
    from seirkit._report.simulation.files import save_simulation
    from seirkit._simulation.final_size import final_sizes
    from seirkit._simulation.homotopy_series import HomotopySeries, homotopy_series
    from seirkit._simulation.simulate import simulate
    from seirkit._simulation.summary import summarize

__all__ = [
    "Backtest",
    "Cases",
    "Fit",
    "FitComparison",
    "Forecast",
    "HomotopySeries",
    "InputError",
    "Likelihood",
    "Model",
    "Reproduction",
    "ReproductionNumber",
    "Risk",
    "Rt",
    "RunError",
    "SeirSolution",
    "SeirkitWarning",
    "WhatIf",
    "__version__",
    "backtest",
    "compare",
    "compare_fits",
    "demo",
    "draw_priors",
    "final_sizes",
    "fit",
    "forecast",
    "homotopy_series",
    "likelihood",
    "list_models",
    "load_fit",
    "load_model",
    "optimize",
    "read_cases",
    "reproduce",
    "reproduction_number",
    "risk",
    "rt",
    "save_diagram",
    "save_simulation",
    "sensitivity",
    "serve",
    "simulate",
    "solve_seir",
    "summarize",
    "sweep",
]

# Numba, pandas and xarray take over a second to import, which `seirkit --help` should not wait for.
_MODULES = {
    "_simulation.simulate": ["simulate"],
    "_simulation.final_size": ["final_sizes"],
    "_simulation.summary": ["summarize"],
    "_fitting.prior_draws": ["draw_priors"],
    "_api.reproduction_number": ["ReproductionNumber", "reproduction_number"],
    "_simulation.homotopy_series": ["HomotopySeries", "homotopy_series"],
    "_report.simulation.files": ["save_simulation"],
    "_report.charts.diagram": ["save_diagram"],
    "_data.cases.read": ["Cases", "read_cases"],
    "_api.demo": ["demo"],
    "_api.forecast": ["Forecast", "forecast"],
    "_api.fit": ["Fit", "fit", "load_fit"],
    "_api.likelihood": ["FitComparison", "Likelihood", "compare_fits", "likelihood"],
    "_api.backtest": ["Backtest", "backtest"],
    "_api.scenarios": ["WhatIf", "compare", "optimize", "sensitivity", "sweep"],
    "_app.server": ["serve"],
    "_api.rt": ["Rt", "rt"],
    "_api.risk": ["Risk", "risk"],
    "_model.model": ["Model", "list_models", "load_model"],
    "_papers.solve_seir": ["SeirSolution", "solve_seir"],
    "_papers.reproduce": ["Reproduction", "reproduce"],
}
_HOMES = {name: module for module, names in _MODULES.items() for name in names}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'seirkit' has no attribute {name!r}")
        globals()[name] = getattr(importlib.import_module(f"seirkit.{_HOMES[name]}"), name)
        return globals()[name]

    def __dir__() -> list[str]:
        return __all__
