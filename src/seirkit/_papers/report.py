"""The files of a reproduction: its report, results.csv and the figures."""

import datetime
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from seirkit._data.tables.writing import csv_text
from seirkit._files import Content
from seirkit._papers.claims import REFERENCE, VERDICTS, Claim, Study, Value
from seirkit._progress import Progress
from seirkit._report.charts import theme
from seirkit._report.pages import pictures, render


def tally(study: Study) -> dict[str, int]:
    """Of the paper's own claims."""
    counts = Counter(claim.verdict for claim in study.claims if not claim.claim.startswith(REFERENCE))
    return {verdict: counts[verdict] for verdict in VERDICTS}


def _shown(value: Value, beside: Value = "") -> str:
    """With a digit or two more than the number beside it."""
    if isinstance(value, datetime.date):
        return f"{value.day} {value:%b}"
    if isinstance(value, str):
        return value
    digits = 12 if beside == "" else 4
    if isinstance(beside, int | float):
        digits = max(4, 1 + len(f"{abs(beside):.12g}".split("e")[0].replace(".", "").lstrip("0")))
    return f"{value:,.0f}" if abs(value) >= 10**digits else f"{value:,.{digits}g}"


def _rows(study: Study, is_reference: bool) -> list[dict[str, str]]:
    return [
        {
            "claim": claim.claim.removeprefix(REFERENCE),
            "printed": _shown(claim.printed),
            "computed": _shown(claim.computed, claim.printed),
            "verdict": claim.verdict,
            "note": claim.note,
        }
        for claim in study.claims
        if claim.claim.startswith(REFERENCE) == is_reference
    ]


def study_files(studies: Sequence[Study], folder: Path, seed: int) -> dict[Path, Content]:
    files: dict[Path, Content] = {}
    sections = []
    progress = Progress()
    for study in studies:
        figures = []
        for figure in study.figures:
            progress.say(f"Drawing the figures of {study.authors}.")
            path = folder / "figures" / f"{figure.name}.png"
            files |= theme.side_picture(path, figure.plot.chart, f"{study.authors}. {figure.title}")
            figures.append({"title": figure.title, "caption": figure.caption, "pictures": pictures(figure.plot.chart)})
        rows = {"claims": _rows(study, False), "references": _rows(study, True)}
        sections.append({"study": study, "tally": tally(study), "figures": figures, **rows})
    title = f"{studies[0].authors}, rerun" if len(studies) == 1 else "Five SEIR papers, rerun"
    files[folder / "report.html"] = render("studies.html", title=title, sections=sections, seed=seed)
    files[folder / "results.csv"] = csv_text([Claim._fields, *(claim for study in studies for claim in study.claims)])
    return files
