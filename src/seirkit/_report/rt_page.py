"""R(t) in words, as a page, and as summary.json."""

import collections
import functools
from typing import Any

from markupsafe import Markup

from seirkit._forecasting.results import Estimate
from seirkit._notes import counted, long_date
from seirkit._report.forecast.charts import reproduction_chart
from seirkit._report.forecast.heading import STOPPED, TOO_FEW
from seirkit._report.pages import pictures, render, wide_picture
from seirkit._rt.run import CORI, FILTER, RegionRt, RtResults

SUMMARY_FORMAT = 1
_NAMES = {FILTER: "seirkit's filter", CORI: "Cori's method"}
_MOST_CHARTS = 12


def _in_words(estimate: Estimate) -> str:
    return f"{estimate.estimate:.2f} (95% range: {estimate.lower:.2f} to {estimate.upper:.2f})"


def _side(region: RegionRt, method: str) -> str:
    latest = region.latest(method)
    if region.region.screened.last_report is not None:
        return STOPPED
    if latest is None or region.recent.are_too_few:
        return TOO_FEW
    _, estimate = latest
    return "above 1" if estimate.lower > 1 else "below 1" if estimate.upper < 1 else "not clear"


def finding(results: RtResults) -> tuple[str, str]:
    date = long_date(results.leader.last_date)
    if results.is_of_many:
        sides = collections.Counter(_side(one, results.method) for one in results.regions if not one.region.is_total)
        unclear = sides.total() - sides["above 1"] - sides["below 1"]
        return (
            f"As of {date}, R(t) is clearly above 1 in {sides['above 1'] or 'none'} of "
            f"{counted(sides.total(), 'region')}, and clearly below 1 in {sides['below 1'] or 'none'}.",
            f"It is not clear in {unclear or 'none'}.",
        )
    [region] = results.regions
    place = f" in {name}" if (name := region.region.readings.region) and name != "all" else ""
    side = _side(region, results.method)
    latest = region.latest(results.method)
    if side == STOPPED:
        return f"Reporting{place} seems to have stopped, so R(t) on {date} is not known.", ""
    if latest is None or side == TOO_FEW:
        return f"As of {date}, there are too few recent {results.leader.measure.many}{place} to tell R(t).", ""
    spread = "local spread" if region.region.imports is not None else "the outbreak"
    meaning = {
        "above 1": f"so {spread} is growing",
        "below 1": f"so {spread} is not sustaining itself",
        "not clear": f"so it is not clear whether {spread} is growing",
    }
    other = region.latest(results.other_method)
    check = ""
    if other:
        when = "" if other[0] == latest[0] else f" for {long_date(other[0])}"
        check = f"By {_NAMES[results.other_method]}, it is {_in_words(other[1])}{when}."
    return f"On {long_date(latest[0])}, R(t){place} is {_in_words(latest[1])}, {meaning[side]}.", check


def _chart(region: RegionRt) -> "functools.partial[dict[str, Any]]":
    return functools.partial(reproduction_chart, region.tables[FILTER], region.tables[CORI])


def _largest_first(results: RtResults) -> list[RegionRt]:
    return sorted(results.regions, key=lambda one: -one.recent.cases)


def report(results: RtResults) -> str:
    regions = []
    for k, one in enumerate(_largest_first(results)):
        is_drawn = k < _MOST_CHARTS and one.tables[FILTER]["median"].notna().any()
        side = _side(one, results.method)
        is_told = side not in (TOO_FEW, STOPPED)
        latest = [one.latest(method) if is_told else None for method in (FILTER, CORI)]
        regions.append(
            {
                "name": one.region.readings.names.in_words(one.region.name),
                "side": side,
                "estimates": [[f"{value:.2f}" for value in found[1]] if found else [] for found in latest],
                "chart": pictures(_chart(one)) if is_drawn else None,
                "cautions": [note.text for note in one.notes if note.is_caution and note not in results.notes],
            }
        )
    place = results.regions[0].region.readings.region
    where = counted(len(regions), "region") if results.is_of_many else place
    return render(
        "rt.html",
        title="R(t)" + (f" for {where}" if where and where != "all" else ""),
        results=results,
        provenance=results.provenance,
        is_renewal=results.is_renewal,
        finding=finding(results),
        regions=regions,
        are_all_drawn=len(regions) <= _MOST_CHARTS,
        method=_NAMES[results.method],
        has_imports=results.regions[0].region.imports is not None,
        last_date=long_date(results.leader.last_date),
    )


def notebook_view(results: RtResults) -> str:
    largest = _largest_first(results)[0]
    chart = wide_picture(_chart(largest)) if largest.tables[FILTER]["median"].notna().any() else ""
    legend = (
        f"R(t){f' in {largest.region.name}' if results.is_of_many else ''}. Blue: seirkit's filter. Orange: "
        "Cori's method."
    )
    return Markup("<div><p>{}</p>{}<p><small>{}</small></p></div>").format(" ".join(finding(results)), chart, legend)


def summary(results: RtResults) -> dict[str, Any]:
    parameters = {}
    for region in results.regions:
        suffix = f"@{region.region.name}" if results.is_of_many else ""
        for name, method in (("R", results.method), (f"R_{results.other_method}", results.other_method)):
            if latest := region.latest(method):
                parameters[name + suffix] = latest[1]._asdict()
    return {
        "format": SUMMARY_FORMAT,
        "finding": " ".join(finding(results)).strip(),
        "reference_date": results.leader.last_date.isoformat(),
        "parameters": parameters,
        "generation_time": {"mean": results.generation.mean, "sd": results.generation.sd},
        "failed_regions": dict(results.failures),
        "cautions": [note.text for note in results.notes if note.is_caution],
        "notes": [note.text for note in results.notes if not note.is_caution],
        **results.provenance.as_json(),
    }
