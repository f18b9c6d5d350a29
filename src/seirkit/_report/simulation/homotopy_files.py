"""Write a homotopy series: its coefficients, and its hbar curve as a table and a chart."""

from pathlib import Path

import numpy as np

from seirkit._files import FilePath, write_whole
from seirkit._report.charts import theme
from seirkit._report.charts.plot import Plot, Trace
from seirkit._simulation.homotopy_series import HomotopySeries


def save_series(series: HomotopySeries, day: float, folder: FilePath) -> None:
    curve = series.hbar_curve(day)
    # Compartments differ too much in size to share an axis. With hbar at 0, the sum is the initial value.
    changes = curve - curve.loc[0.0]
    flattest = (changes.diff().abs() / changes.abs()).max(axis=1).fillna(np.inf).argmin()
    changes /= changes.iloc[int(flattest)].replace(0, np.nan)
    traces = [Trace(name, changes[name]) for name in changes.columns[: len(theme.PALETTE) - 1]]
    plot = Plot(traces, "hbar", "Change since day 0, over that where it is flattest", y_range=(-0.5, 2.5), height=340)
    title = f"The hbar curve on day {day:g}: the series converges where it is flat"
    write_whole(
        {
            Path(folder, "coefficients.csv"): series.coefficients.to_csv(lineterminator="\n"),
            Path(folder, "hbar.csv"): curve.to_csv(lineterminator="\n"),
            **theme.side_picture(Path(folder, "hbar.png"), plot.chart, title),
        }
    )
