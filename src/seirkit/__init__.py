"""Outbreak models and forecasts from one declaration of compartments and flows.

The names in `__all__` are the public interface. Everything else is private, and may change in any release.
"""

import importlib
from typing import TYPE_CHECKING

from seirkit._errors import InputError, RunError, SeirkitWarning
from seirkit._version import __version__

if TYPE_CHECKING:
    from seirkit._analysis.simulation import simulate
    from seirkit._data.cases import Cases, read_cases
    from seirkit._forecast import Forecast, demo, forecast
    from seirkit._model.model import Model, list_models, load_model
    from seirkit._report.simulation import save_simulation

__all__ = [
    "Cases",
    "Forecast",
    "InputError",
    "Model",
    "RunError",
    "SeirkitWarning",
    "__version__",
    "demo",
    "forecast",
    "list_models",
    "load_model",
    "read_cases",
    "save_simulation",
    "simulate",
]

# Numba, pandas and xarray take over a second to import, which `seirkit --help` should not wait for.
_HOMES = {
    "simulate": "_analysis.simulation",
    "save_simulation": "_report.simulation",
    **dict.fromkeys(["Cases", "read_cases"], "_data.cases"),
    **dict.fromkeys(["Forecast", "demo", "forecast"], "_forecast"),
    **dict.fromkeys(["Model", "list_models", "load_model"], "_model.model"),
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'seirkit' has no attribute {name!r}")
        globals()[name] = getattr(importlib.import_module(f"seirkit.{_HOMES[name]}"), name)
        return globals()[name]

    def __dir__() -> list[str]:
        return __all__
