"""From forecasters and a case file to BacktestResults."""

import datetime
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import pandas as pd

from seirkit._backtesting.plan import Truth, choose_cut_offs, supplied_forecasts, within_rounds
from seirkit._backtesting.results import BacktestResults, failure_notes, lateness_note, silence_note
from seirkit._backtesting.rounds import FLAT, Rounds, run_rounds
from seirkit._backtesting.scores import score_tasks, sum_up, with_nowcast_scores
from seirkit._checkpoints import Checkpoints
from seirkit._data.cases.case_file import CaseFile
from seirkit._data.cases.history import History
from seirkit._data.cases.periods import MONTHLY
from seirkit._data.cases.places import is_code
from seirkit._data.hub_forecasts import read_hub_forecasts
from seirkit._data.tables.reader import Source
from seirkit._errors import bad_input, listed
from seirkit._files import FilePath
from seirkit._forecasting.forecaster import Forecaster
from seirkit._forecasting.inputs import checked_horizon
from seirkit._forecasting.options import People
from seirkit._model.provenance import Provenance, input_entry
from seirkit._notes import Note, numbered
from seirkit._scoring import QUANTILE_LEVELS


@dataclass(frozen=True)
class BacktestRequest:
    """The arguments of the public `backtest`, checked."""

    forecasters: Mapping[str, Forecaster]
    people: People
    history: History | None = None
    supplied: Sequence[Source] = ()
    target: str | None = None
    first: datetime.date | None = None
    last: datetime.date | None = None
    every: int | None = None
    horizon: int | None = None
    checkpoints: FilePath | None = None
    seed: int = 0


def unused_name(name: str, taken: Collection[str]) -> str:
    return numbered(name, {*taken, FLAT})


def run_backtest(request: BacktestRequest, file: CaseFile) -> tuple[BacktestResults, Checkpoints]:
    people = request.people
    history = request.history
    truth = Truth.of(file, people, history)
    period = truth.leader.period
    horizon = checked_horizon(request.horizon, truth.leader)
    notes = list(truth.notes)
    sources = [
        read_hub_forecasts(one, QUANTILE_LEVELS, request.target, file.how.date_order) for one in request.supplied
    ]
    supplied = [supplied_forecasts(source, truth, notes) for source in sources]
    their_cut_offs = {datetime.date.fromordinal(day) for rows in supplied for day in rows.index.unique("cut_off")}
    limits = [*([history.releases] if history else []), *([their_cut_offs] if supplied else [])]
    are_all_known = history is not None and history.records.lists_reports
    cut_offs = choose_cut_offs(truth.leader, limits, request.first, request.last, request.every, are_all_known)

    inputs = [input_entry("data", file.table.origin, file.table.sha256), *people.inputs]
    if history and history.is_apart:
        inputs.append(input_entry("vintages", history.records.table.origin, history.records.table.sha256))
    options = {"population": people.each, **file.how.given(), "horizon": horizon}
    checkpoints = Checkpoints(request.checkpoints, Provenance(options, inputs, request.seed).as_json())
    rounds = Rounds(file, history, cut_offs, horizon, people.of, request.seed)
    made, failures = run_rounds(request.forecasters, rounds, truth, checkpoints)
    keys = made.index.to_frame()
    nowcasts = made[keys.end <= keys.cut_off]
    made = made[keys.end > keys.cut_off]
    nowcast_tasks = score_tasks(nowcasts, truth)
    notes += failure_notes(failures, len(cut_offs))
    notes += lateness_note(nowcast_tasks, truth)

    names = list(request.forecasters)
    for rows in (within_rounds(rows, cut_offs, horizon * (period + (period == MONTHLY))) for rows in supplied):
        renamed = {}
        for name in rows.index.unique("model"):
            names.append(unused_name(name, names))
            renamed[name] = names[-1]
        made = pd.concat([made, rows.rename(index=renamed, level="model").set_axis(made.columns, axis=1)])
    tasks = score_tasks(made, truth)
    scored = [name for name in names if name in tasks.model.unique()]
    ours = [name for name in scored if name in request.forecasters]
    theirs = [name for name in scored if name not in ours]
    if not ours:
        checkpoints.clear()
        hint = "The newest counts are still coming in, and cannot be scored. " if truth.unsettled else ""
        reason = next((note.text for note in reversed(notes) if note.is_caution), f"{hint}Give more dates.")
        raise bad_input("backtest", "no forecast could be made and scored", reason)

    notes += silence_note(tasks, list(request.forecasters))
    lacking = their_cut_offs - {*history.releases} if history else set()
    if within := sorted(day for day in lacking if cut_offs[0] < day < cut_offs[-1]):
        notes.append(Note(f"Supplied rounds that have no vintage were left out. Their cut-offs: {listed(within)}."))
    options |= {"target": request.target, "cut_offs": [date.isoformat() for date in cut_offs]}
    inputs = [*inputs, *(input_entry("forecasts", *one) for source in sources for one in source.files)]
    results = BacktestResults(
        models=ours,
        supplied=theirs,
        cut_offs=cut_offs,
        horizon=horizon,
        has_vintages=history is not None,
        truth=truth,
        forecasts=made,
        tasks=tasks,
        nowcasts=nowcasts,
        scores=with_nowcast_scores(sum_up(tasks, [FLAT, *theirs], truth.totals), nowcast_tasks, truth.totals),
        notes=notes,
        names={code: known.name for code, known in truth.names.items() if is_code(code) and known.name},
        provenance=Provenance(options, inputs, request.seed),
        forecasters={name: one.provenance(period) for name, one in request.forecasters.items()},
    )
    return results, checkpoints
