"""The default forecaster: a filter that lets transmission drift."""

import numpy as np

from seirkit._analysis.outlook import Estimate, Projection, Trend
from seirkit._data.screening import Evidence
from seirkit._data.wording import Note
from seirkit._inference.filter import Filtered, run_filter
from seirkit._inference.particles import Disease

_FEW_CASES = 20


def project_by_filter(evidence: Evidence, disease: Disease, horizon: int, seed: int) -> Projection:
    filtered = run_filter(evidence, disease, horizon, seed)
    return Projection(
        reproduction=filtered.reproduction,
        incidence=filtered.incidence,
        paths=filtered.paths,
        trend=Trend.of(filtered.reproduction_now, disease.growth_rate(filtered.reproduction_now)),
        parameters={"dispersion": Estimate.of(filtered.dispersion)},
        has_weekday_effects=evidence.has_weekday_effects,
        notes=_strains(evidence, filtered, disease),
    )


def _strains(evidence: Evidence, filtered: Filtered, disease: Disease) -> list[Note]:
    texts = []
    if filtered.is_abrupt:
        texts.append("Recent counts turned more abruptly than transmission usually does, so these figures are rough.")
    rates = (evidence.counts / evidence.spans / evidence.factors[: len(evidence.counts)])[
        -max(3, 8 // evidence.period) :
    ]
    levels = filtered.incidence[-1 - 7 // evidence.period - (evidence.period > 1) :, 2]
    if levels[-1] > max(3 * levels[0], _FEW_CASES) and np.median(filtered.reproduction_now) < 1.2:
        texts.append(
            "Cases have just jumped to a new level. If that is growth and not a change in reporting, expect more."
        )
    periods = np.flatnonzero(rates > 0)
    if len(periods) >= min(len(rates), 5) and rates[periods].sum() >= _FEW_CASES:
        slope = np.polyfit(periods * evidence.period, np.log(rates[periods]), 1, w=np.sqrt(rates[periods]))[0]
        scatter = np.diff(np.log(rates[periods])).std() / evidence.period / len(periods) ** 0.5
        if slope + scatter < -1 / max(disease.incubation, disease.infectious):
            texts.append(
                f"Cases have been halving every {np.log(2) / -slope:.1f} days, faster than the incubation and "
                "infectious periods allow, so the forecast falls too slowly. Shorten --incubation and --infectious."
            )
    return [Note(text, is_caution=True) for text in texts]
