"""`solve_seir`, with the arguments, defaults and results of Chaussé's R package."""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.interpolate import CubicSpline

from seirkit import _limits
from seirkit._arguments import choice, number_between
from seirkit._arrays import Floats
from seirkit._engine.batch.event_days import snapped
from seirkit._engine.core.buffers import SolverOptions
from seirkit._engine.run import solve_all
from seirkit._errors import bad_input, quoted
from seirkit._files import FilePath, write_whole
from seirkit._model.model import definition_of, load_model
from seirkit._report.charts import theme
from seirkit._report.charts.plot import Plot, Trace
from seirkit._report.simulation.files import chart_format
from seirkit._simulation.parameter_table import one_run

BREAKS = ((0, 3), (20, 2.6), (70, 1.9), (84, 1), (90, 0.5))
_COMPARTMENTS = ["S", "E", "I", "R"]
_BETWEEN = {"lin": "linear", "const": "step"}
_MOST_POINTS = 10_000_000
_POINTS_DRAWN = 900


class _Picture(str):
    def _repr_svg_(self) -> str:
        return str(self)

    def __repr__(self) -> str:
        return "<an SVG picture; to save it, give plot a path>"


class SeirSolution:
    """A solution of Chaussé's SEIR model, from `solve_seir`.

    It prints as the summary that his R package gives. `solution[days]` gives S, E, I and R at any times, through a
    cubic spline.

    Attributes:
        y: S, E, I and R at each point of the grid.
        t: The times of the grid, in days.
        h: The step of the grid, in days.
        RZero: R0 at each point of the grid.
        Pop: The population, which is the sum of the compartments on day 0.
    """

    y: pd.DataFrame  # S, E, I and R at each point of the grid.
    t: Floats
    h: float
    RZero: Floats
    Pop: float

    def __init__(self) -> None:
        raise TypeError("Call seirkit.solve_seir to make a SeirSolution.")

    def __getitem__(self, days: ArrayLike) -> pd.DataFrame:
        """By days and not by rows, through a cubic spline."""
        times = _numbers(days, "days").ravel()
        if ((times < 0) | (times > self.t[-1] + self.h)).any():
            raise bad_input("days", f"the solution runs from 0 to {self.t[-1]:g}", "To go further, raise T.")
        return pd.DataFrame(CubicSpline(self.t, self.y)(times), pd.Index(times, name="day"), _COMPARTMENTS)

    def summary(self) -> pd.DataFrame:
        """Count the cases at the start and at the end.

        Returns:
            A row for each of the two days, with the `total` (E + I + R) and `active` (E + I) cases, in thousands.
        """
        return (self._curves().iloc[[0, -1]][["total", "active"]] / 1000).round(2)

    def plot(self, curves: str | Sequence[str] = ("E", "I", "R"), path: FilePath | None = None) -> str:
        """Draw some of the curves.

        Args:
            curves: Any of "S", "E", "I", "R", "active", "total" and "RZero".
            path: Also save the picture to this file, whose name ends in .png, .svg or .pdf.

        Returns:
            The picture as SVG text, which a notebook shows.
        """
        chart = plot_of(self, [curves] if isinstance(curves, str) else curves).chart(*theme.SIZES["wide"])
        picture = theme.svg(chart)
        if path is not None:
            write_whole({Path(path): theme.converted(picture, chart_format(path))})
        return _Picture(picture)

    def _curves(self) -> pd.DataFrame:
        y = self.y
        return y.assign(active=y.E + y.I, total=y.E + y.I + y.R, RZero=self.RZero)

    def __repr__(self) -> str:
        lines = ["SEIR model for the spread of a virus"]
        for day, total, active in self.summary().itertuples():
            lines.append(f"After {day:g} days" if day else "Initial condition")
            lines += [f"  Total Cases (thousands): {total:.2f}", f"  Active Cases (thousands): {active:.2f}"]
        return "\n".join(lines)


def curves_of(solution: SeirSolution) -> pd.DataFrame:
    return solution._curves()


def plot_of(solution: SeirSolution, curves: Sequence[str]) -> Plot:
    table = curves_of(solution)[:: max(1, len(solution.t) // _POINTS_DRAWN)]
    names = [choice(name, "curves", list(table.columns)) for name in curves or [""]]
    return Plot([Trace(name, table[name]) for name in names], "Day", names[0] if len(names) == 1 else "People")


def solve_seir(
    h: float = 0.01,
    T: float = 180,
    c: float = 0,
    sigma: float = 1 / 5.2,
    gamma: float = 1 / 18,
    y0: ArrayLike = (11_000_000, 40, 800, 0),
    r0: ArrayLike = BREAKS,
    type: str = "Lin",
) -> SeirSolution:
    """Solve Chaussé's SEIR model, with the arguments and defaults of `solveSEIR` in his R package.

    It runs the built-in model `chausse` by RK4, on a grid of floor(T / h) steps. R0 changes at given days, called
    breaks, and no step crosses one.

    Args:
        h: The step, in days.
        T: The number of days.
        c: The rate of reinfection.
        sigma: One over the mean days from infection to being infectious.
        gamma: One over the mean days of being infectious.
        y0: S, E, I and R on day 0.
        r0: A row for each break: its day, and R0 on that day.
        type: "Lin" to join the breaks with lines, or "Const" to hold each value until the next.

    Returns:
        The compartments and R0 at each point of the grid.

    Examples:
        >>> import seirkit as sk
        >>> sk.solve_seir().summary()["total"].tolist()  # thousands of cases, on days 0 and 180
        [0.84, 121.48]
        >>> lockdown = sk.solve_seir(T=90, r0=[(0, 3), (30, 0.8)], type="Const")
    """
    last = number_between(T, "T", 1e-6, _limits.DAYS)
    step = number_between(h, "h", last / _MOST_POINTS, last)
    initial = _numbers(y0, "y0")
    breaks = np.atleast_2d(_numbers(r0, "r0"))
    if initial.shape != (4,) or (initial < 0).any():
        raise bad_input("y0", "expected four numbers of 0 or more", "Give S, E, I and R on day 0.")
    if breaks.ndim != 2 or breaks.shape[1] != 2 or (breaks[:, 1] < 0).any() or (np.diff(breaks[:, 0]) <= 0).any():
        hint = "Give pairs in order of their days, like [(0, 3), (20, 2.6)]."
        raise bad_input("r0", "expected a row for each break, with its day and an R0 of 0 or more", hint)
    schedule = {
        "at": breaks[:, 0],
        "values": breaks[:, 1],
        "between": _BETWEEN[choice(str(type).lower(), "type", _BETWEEN)],
    }
    rates = {
        name: number_between(value, name, 0, 1e6) for name, value in {"c": c, "sigma": sigma, "gamma": gamma}.items()
    }
    model = load_model("chausse").updated(
        compartments=dict(zip(_COMPARTMENTS, initial, strict=True)), parameters={"R0": schedule, **rates}
    )

    # `simulate` records whole days, and this grid is finer.
    runs = one_run(definition_of(model), None)[0]
    times = snapped(np.arange(math.floor(last / step + 1e-9) + 1, dtype=np.float64) * step)
    _, results, failures = solve_all(runs, [*_COMPARTMENTS, "R0"], SolverOptions("rk4", step, 1e-6), times)
    if failures:
        raise failures[0]
    solution = SeirSolution.__new__(SeirSolution)
    solution.y = pd.DataFrame(results.values[:4, 0].T, pd.Index(times, name="day"), _COMPARTMENTS)
    solution.t = times
    solution.h = step
    solution.RZero = results.values[4, 0]
    solution.Pop = float(initial.sum())
    return solution


def _numbers(value: ArrayLike, place: str) -> Floats:
    try:
        numbers = np.asarray(value, dtype=np.float64)
    except (TypeError, ValueError):
        numbers = np.array(np.nan)
    if not np.isfinite(numbers).all():
        raise bad_input(place, f"expected a number or a list of numbers, but got {quoted(value)}")
    return numbers
