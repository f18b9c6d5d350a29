"""The public risk from travel: it joins the analysis to its report."""

import datetime
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from seirkit import _limits
from seirkit._arguments import choice, whole_number
from seirkit._data.regions.geojson import read_shapes
from seirkit._data.tables.writing import frame_csv
from seirkit._engine.core.methods import RUNGE_KUTTA_METHODS, solver_options
from seirkit._errors import bad_input, warn
from seirkit._files import Content, FilePath, json_text, write_whole
from seirkit._model.equations import held_still
from seirkit._model.expand.travel_flows import regions_of
from seirkit._model.model import Model, as_model, definition_of
from seirkit._model.provenance import input_entry
from seirkit._report import risk_page
from seirkit._report.charts import theme
from seirkit._report.charts.region_map import RegionMap
from seirkit._simulation.parameter_table import Table, read_run_table
from seirkit._spelling import option, spelled
from seirkit._travel_risk.run import RiskRequest, run_risk

FILES = ("report.html", "risk.csv", "summary.json", "map.png")
_SUMMARY_FORMAT = 1


class Risk:
    """The risk to each region from travel, from `risk`. It prints as its finding."""

    _table: pd.DataFrame
    _summary: dict[str, Any]
    _map: RegionMap | None

    def __init__(self) -> None:
        raise TypeError("Call seirkit.risk to make a Risk.")

    @property
    def table(self) -> pd.DataFrame:
        """The rows of risk.csv: every `region` but the origin, ranked by its expected `imported` cases.

        Other columns give the `chance_of_import`, the `chance_of_outbreak`, and the median `arrival_day` of the first
        case. Those that end in `_ban`, `_screening` or `_both` are with those measures.
        """
        return self._table.copy()

    def save(self, folder: FilePath) -> None:
        """Write report.html, risk.csv, summary.json and, if the regions can be drawn, map.png.

        Either all of the files are written, or none is.

        Args:
            folder: The folder to write to. It is made if need be.
        """
        summary = {"format": _SUMMARY_FORMAT, "finding": repr(self), **self._summary}
        contents: list[Content] = [
            risk_page.report(self._table, self._summary, self._map),
            frame_csv(self._table),
            json_text(summary),
        ]
        files = {Path(folder, name): content for name, content in zip(FILES, contents, strict=False)}
        if self._map:
            files |= theme.side_picture(Path(folder, FILES[-1]), self._map.chart, "Risk from travel")
        write_whole(files)

    def __repr__(self) -> str:
        return " ".join(filter(None, risk_page.finding(self._table, self._summary)))


def map_of(result: Risk) -> RegionMap | None:
    return result._map


def risk(
    model: Model | FilePath,
    *,
    origin: str | None = None,
    cases: float | None = None,
    days: int = 30,
    ban: datetime.date | str | float | None = None,
    ban_cut: float = 1.0,
    screening: float | None = None,
    parameters: Table | None = None,
    method: str = "adaptive",
    map: FilePath | None = None,
    seed: int = 0,
) -> Risk:
    """Rank regions by the risk that travel brings them from an outbreak in one place.

    Args:
        model: A `Model`, the path of a model file, or the name of a built-in model. It must have regions.
        origin: The one region that has infections on day 0. By default they are where the model puts them.
        cases: The number of people infected there on day 0. By default it is the model's.
        days: The last day to simulate.
        ban: Also compare a ban on travel to and from the origin, from this day or date.
        ban_cut: The share of that travel which the ban stops.
        screening: Also compare screening that has this chance of catching an infectious traveller at each stop.
        parameters: Values that replace the model's, as for `simulate`. With a table, such as a fit's draws, the results
            take in its spread.
        method: The solver: "adaptive", "rk4" or "euler".
        map: A GeoJSON file of the regions' outlines. Without it they are drawn as points, if they have coordinates.
        seed: It fixes the draws behind the intervals, when `parameters` is a table.

    Returns:
        Each other region's imported cases, its chance of an outbreak, and the day on which its first case arrives.

    Examples:
        >>> import seirkit as sk
        >>> regions = {
        ...     "table": {"region": ["City", "Port", "Village"], "population": [1e6, 2e5, 5e3]},
        ...     "flows": {"origin": ["City", "City"], "destination": ["Port", "Village"], "travellers": [900, 20]},
        ... }
        >>> model = sk.load_model("seir").updated(regions=regions)
        >>> sk.risk(model, origin="City", cases=10, days=40).table["region"].tolist()
        ['Port', 'Village']
    """
    model = as_model(model)
    definition = definition_of(model)
    days = whole_number(days, "days", 1, _limits.DAYS)
    if not definition.regions:
        raise bad_input(
            definition.origin,
            "the model has no regions",
            spelled("Add [regions], or give --regions and --flows.", "Add [regions]."),
        )
    for note in held_still(definition, "a ranking of risk"):
        warn(note.text)
    regions = regions_of(definition)
    solver = solver_options(choice(method, "method", RUNGE_KUTTA_METHODS), None, 1e-6, days, seed)
    given, rows = read_run_table(definition, parameters)
    size = 8 * (rows or 1) * len(regions.labels) * (days + 1) * (len(regions.movers) + 8)
    if size > _limits.OUTPUT_BYTES:
        raise bad_input("runs and days", f"the work would take {size / 1e9:,.1f} GB", "Ask for fewer runs or days.")
    if ban is None and ban_cut != 1:
        raise bad_input("ban cut", "there is no ban", f"Give its first day with {option('ban')}.")
    shapes, digest = ([], "") if map is None else read_shapes(map, regions.labels)
    request = RiskRequest(model, dict(given), rows or 1, solver, days, origin, cases, ban, ban_cut, screening)
    ranking, imported, is_origin, summary = run_risk(request)
    provenance = request.provenance()
    if map is not None:
        provenance = replace(provenance, inputs=[*provenance.inputs, input_entry("map", str(map), digest)])

    result = Risk.__new__(Risk)
    result._table = ranking
    result._summary = summary | provenance.as_json()
    result._map = None
    if shapes or regions.coordinates is not None:
        title = "Expected imported cases"
        result._map = RegionMap(title, regions.labels.names, imported, is_origin, regions.coordinates, shapes)
    return result
