"""What drives a forecast: the parts of its median change that come from each group of predictors."""

import numpy as np

from seirkit._arrays import Floats
from seirkit._forecasting.growth.outlook import Outlook
from seirkit._forecasting.growth.predictors import HEIGHT, KNOTS, OTHERS, SEASON, TREND

SIGNAL = "signal"
_ORDER = (TREND, OTHERS, HEIGHT, SEASON)
_FURTHEST_STEP = 8


def drivers_of(outlook: Outlook) -> dict[str, Floats]:
    """By group and place, in log counts. The groups are brought in one after another, so that their parts add up."""
    steps = np.clip((outlook.steps.skipped + outlook.horizon) / outlook.steps.periods, 1, _FURTHEST_STEP)
    knot = int(np.abs(KNOTS - steps).argmin())
    model = outlook.model
    changes = [model.outputs(outlook.predictors, _ORDER[k + 1 :]).change[:, knot] for k in range(len(_ORDER))]
    parts = np.diff([*changes, outlook.outputs.change[:, knot]], axis=0, prepend=0)
    new = outlook.new_outbreaks
    drivers = dict(zip((*_ORDER, SIGNAL), parts * (1 - new.chance), strict=True))
    drivers[TREND] += new.chance * new.change(slice(None), KNOTS[knot])
    return drivers
