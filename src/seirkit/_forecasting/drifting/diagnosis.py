"""Name a series that the model cannot explain, from the errors of the filter's predictions of it."""

import datetime

import numpy as np

from seirkit._arrays import Booleans, Floats
from seirkit._filtering.analysis import WILD
from seirkit._notes import Note, counted, joined, long_date

# These thresholds are rules of thumb, and were not fitted.
_RECENT_REPORTS = 21
_LEAST_REPORTS = 5
_SHARE_WILD = 0.3
_MEAN_SURPRISE = 1.75
_LATELY = 7


def misfit_of(series: str, surprises: Floats, anchored: Booleans) -> str | None:
    """In a phrase, if the latest reports, or the series as a whole, keep lying far from what was predicted."""
    is_reported = np.isfinite(surprises)
    errors = surprises[is_reported]
    recent = errors[-_RECENT_REPORTS:]
    if len(errors) < _LEAST_REPORTS:
        return None
    lean = float(recent.clip(-WILD, WILD).mean())
    is_wild = max((np.abs(part) > WILD).mean() for part in (recent, errors)) > _SHARE_WILD
    if not (is_wild or abs(lean) > _MEAN_SURPRISE or anchored[is_reported][-_RECENT_REPORTS:].sum() > 1):
        return None
    way = "far from" if abs(lean) < 1 else f"{'above' if lean > 0 else 'below'}"
    return f"The model cannot explain the series {series}, whose reports keep lying {way} what it predicts"


def jump_notes(series: str, surprises: Floats, anchored: Booleans, day_zero: datetime.date) -> list[Note]:
    """Each argument is by day."""

    def dates(is_chosen: Booleans) -> str:
        return joined([long_date(day_zero + datetime.timedelta(day)) for day in np.flatnonzero(is_chosen).tolist()])

    notes = []
    reported = np.flatnonzero(np.isfinite(surprises))
    is_wild = np.abs(np.nan_to_num(surprises)) > WILD
    if is_wild.any():
        reports = counted(int(is_wild.sum()), "report")
        notes.append(
            Note(f"{series}: {reports} lay far from the model's prediction, and had less weight: {dates(is_wild)}.")
        )
    if anchored.any():
        text = (
            f"{series}: the reports kept away from the model, so people were moved to match them, and that was not "
            f"taken for growth: {dates(anchored)}."
        )
        is_recent = bool(anchored[reported[-_LATELY:]].any())
        notes.append(
            Note(text + (" If the change goes on, this forecast will miss it." if is_recent else ""), is_recent)
        )
    if len(reported) and is_wild[reported[-1]] and not anchored[reported[-1]]:
        way = ("above", "low") if surprises[reported[-1]] > 0 else ("below", "high")
        text = (
            f"{series}: the latest report is far {way[0]} the model's prediction. If it is real, "
            f"this forecast is too {way[1]}."
        )
        notes.append(Note(text, is_caution=True))
    return notes
