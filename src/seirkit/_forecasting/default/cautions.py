"""Say when a series strains the default forecaster's assumptions."""

import numpy as np

from seirkit._data.cases.screening import ScreenedSeries
from seirkit._forecasting.default.filtered_state import FilteredState
from seirkit._forecasting.default.seir_step import Disease
from seirkit._forecasting.default.transmission import GROWTH, LEVEL, Transmission
from seirkit._forecasting.inputs import RegionSeries
from seirkit._notes import Note
from seirkit._spelling import option

_FEW_CASES = 20
_ABRUPT_TURN = 0.18  # In the growth rate, within a week.


def cautions(region: RegionSeries, state: FilteredState, disease: Transmission) -> list[Note]:
    screened = region.screened
    texts = []
    if abs(state.mean[GROWTH] - state.week_before[GROWTH]) > _ABRUPT_TURN:
        texts.append("Recent counts turned more abruptly than transmission usually does, so these figures are rough.")
    level, before = np.exp([state.mean[LEVEL], state.week_before[LEVEL]]) / disease.stay
    if level > max(3 * before, _FEW_CASES / screened.period) and state.mean[GROWTH] < np.log(level / before) / 21:
        texts.append(
            "The counts have just jumped to a new level. If that is growth and not a change in reporting, expect more."
        )
    if isinstance(disease, Disease) and region.completeness is None:
        texts += _falls_too_fast(screened, disease)
    return [Note(text, is_caution=True) for text in texts]


def _falls_too_fast(screened: ScreenedSeries, disease: Disease) -> list[str]:
    texts = []
    rates = screened.scale * screened.counts / screened.spans / screened.factors[: len(screened.counts)]
    rates = rates[-max(3, 8 // screened.period) :]
    periods = np.flatnonzero(rates > 0)
    if len(periods) >= max(3, min(len(rates), 5)) and rates[periods].sum() >= _FEW_CASES:
        slope = np.polyfit(periods * screened.period, np.log(rates[periods]), 1, w=np.sqrt(rates[periods]))[0]
        scatter = np.diff(np.log(rates[periods])).std() / screened.period / len(periods) ** 0.5
        if slope + scatter < -1 / max(disease.incubation, disease.infectious):
            texts.append(
                f"The counts have been halving every {np.log(2) / -slope:.1f} days, faster than the incubation and "
                "infectious periods allow, so R(t) and the growth rate are too high. "
                f"Shorten {option('incubation')} and {option('infectious')}."
            )
    return texts
