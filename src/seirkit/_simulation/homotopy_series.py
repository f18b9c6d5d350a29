"""The public homotopy series: one series from day 0, with its coefficients and its hbar curve."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from numpy.polynomial.polynomial import polyval
from numpy.typing import ArrayLike

from seirkit._arguments import number_between
from seirkit._arrays import Floats
from seirkit._engine.batch.solve import make_batch
from seirkit._engine.codegen.program import build_program
from seirkit._engine.core.buffers import SIDE_OF_SPAN, SolverOptions
from seirkit._engine.core.methods import SeriesOptions, check_method
from seirkit._engine.run import set_up, solve_all
from seirkit._errors import failed_run, warn
from seirkit._files import FilePath
from seirkit._limits import DAYS
from seirkit._model.graph.evaluate import values_at
from seirkit._model.graph.homotopy import term_weights, with_taylor_terms
from seirkit._model.model import Model, definition_of
from seirkit._simulation.parameter_table import one_run

_LOOK_AHEAD = 1000.0


class HomotopySeries:
    """Each compartment of a model as a polynomial in time, from `homotopy_series`."""

    _names: list[str]
    _options: SeriesOptions
    _taylor: Floats  # By power and compartment.
    _first_switch: float

    def __init__(self) -> None:
        raise TypeError("Call seirkit.homotopy_series to make a HomotopySeries.")

    @property
    def coefficients(self) -> pd.DataFrame:
        """A row for each power of t, and a column for each compartment."""
        return pd.DataFrame(self._weighted(self._options.hbar), columns=self._names).rename_axis("power")

    def at(self, days: ArrayLike) -> pd.DataFrame:
        """Sum the series on some days. One series holds only near day 0, so `simulate` restarts it in stages.

        Args:
            days: One day or several. They may have fractions.

        Returns:
            A row for each day, and a column for each compartment.
        """
        times = self._checked(days)
        values = polyval(times, self._weighted(self._options.hbar)).T
        return pd.DataFrame(values, pd.Index(times, name="day"), self._names)

    def hbar_curve(self, day: float = 1, hbars: ArrayLike | None = None) -> pd.DataFrame:
        """Sum the series on one day for many values of hbar. It converges where this curve is flat.

        Args:
            day: The day on which to sum it.
            hbars: The values of hbar to try. By default there are 101, from -2 to 0.

        Returns:
            A row for each hbar, and a column for each compartment.
        """
        controls = np.linspace(-2, 0, 101).round(2) if hbars is None else np.atleast_1d(np.asarray(hbars, float))
        time = self._checked(number_between(day, "day", 0, DAYS))[0]
        values = [polyval(time, self._weighted(hbar)) for hbar in controls]
        return pd.DataFrame(values, pd.Index(controls, name="hbar"), self._names)

    def _weighted(self, hbar: float) -> Floats:
        return np.asarray(self._taylor * np.array(term_weights(self._options.order, hbar))[:, None])

    def _checked(self, days: ArrayLike) -> Floats:
        times = np.atleast_1d(np.asarray(days, float))
        if (times > self._first_switch).any():
            warn(f"The model has a switch or an event on day {self._first_switch:g}, which this series cannot see.")
        return times

    def __repr__(self) -> str:
        return f"<seirkit.HomotopySeries of order {self._options.order}, hbar {self._options.hbar:g}>"


def homotopy_series(
    model: Model | FilePath, *, order: int = 8, hbar: float = -1, parameters: Mapping[str, float] | None = None
) -> HomotopySeries:
    """Expand a model's solution as a series from day 0, by the homotopy analysis method.

    This is the first stage of what `simulate` does with `method="homotopy"`.

    Args:
        model: A `Model`, the path of a model file, or the name of a built-in model.
        order: The order of the series.
        hbar: Its control of convergence, between -2 and 0. With -1 it is Taylor's series.
        parameters: Values that replace the model's parameters or initial values, by name.

    Returns:
        The series, with its coefficients and its hbar curve.

    Raises:
        RunError: The rates have no power series on day 0.

    Examples:
        >>> import seirkit as sk
        >>> series = sk.homotopy_series("sir", order=8)
        >>> series.at([0, 1, 2])["I"].round(1).tolist()
        [10.0, 13.5, 18.2]
    """
    result = HomotopySeries.__new__(HomotopySeries)
    definition = definition_of(model)
    result._options = SeriesOptions.checked(order, hbar)
    result._names = list(definition.compartments)
    check_method("homotopy", definition)
    _, _, system, given, start = one_run(definition, parameters)[0]
    batch = make_batch(build_program(system, ()), start.values, start.initial, 1, np.array([0, _LOOK_AHEAD]))
    result._first_switch = float(batch.switches[batch.switches > 0].min())
    state = start.initial.T
    if (batch.event_days == 0).any():
        state = solve_all(
            set_up(definition, given, 1), result._names, SolverOptions("euler", 1.0, 1e-6), np.zeros(1)
        ).results.values[:, 0]
    terms = with_taylor_terms(system, result._options.order)
    clocks = {"time": np.zeros(1), "side": np.array([SIDE_OF_SPAN * min(result._first_switch, 1)])}
    result._taylor = values_at(terms.graph, terms.extra, system.inputs(given), clocks, state).reshape(len(state), -1).T
    if not np.isfinite(result._taylor).all():
        raise failed_run(
            definition.origin,
            "the rates have no power series on day 0",
            "Look for the root, log or fractional power of an empty compartment.",
        )
    return result
