"""Find the best fit, from several starts.

Each descent is Levenberg and Marquardt's, on the Fisher information. SciPy has it only for sums of squares, and
its general methods take many times the steps in the narrow valleys of these models.
"""

from typing import NamedTuple

import numpy as np

from seirkit._arrays import Floats
from seirkit._fitting.posterior import LocalQuadratic, Posterior
from seirkit._progress import Progress

_SCREENED_A_START = 64
_MOST_STEPS = 400
_POOLING_ROUNDS = 2


class Optimum(NamedTuple):
    position: Floats
    local: LocalQuadratic
    has_converged: bool


def search(posterior: Posterior, starts: int, random: np.random.Generator) -> list[Optimum]:
    """The best first."""
    progress = Progress()
    found = _descents(posterior, starting_positions(posterior, starts, random), progress)
    # Pooling goes by what the data say of each member, which is known only near the best fit.
    for _ in range(_POOLING_ROUNDS if posterior.pooling else 0):
        if found:
            posterior.inform_pooling(found[0].position)
            found = _descents(posterior, [optimum.position for optimum in found], progress)
    return found


def starting_positions(posterior: Posterior, starts: int, random: np.random.Generator) -> list[Floats]:
    """The model's own values, and the best of many random ones."""
    space = posterior.space
    positions = [space.start]
    posterior.inform_pooling(space.start)
    if starts > 1 and not space.is_scale.all():
        screened = 1 if posterior.trajectories.needs_rescue else _SCREENED_A_START
        # The best of each group, since the best of all would mostly lie in one valley.
        groups = space.scatter((starts - 1) * screened, random).reshape(screened, starts - 1, -1).swapaxes(0, 1)
        positions += [group[posterior.costs(group).argmin()] for group in groups]
    return positions


def _descents(posterior: Posterior, positions: list[Floats], progress: Progress) -> list[Optimum]:
    found = []
    for number, position in enumerate(positions, 1):
        found.append(descend(posterior, position, progress, f"Fitting: start {number} of {len(positions)}."))
    return sorted(filter(None, found), key=lambda optimum: optimum.local.cost)


def descend(posterior: Posterior, position: Floats, progress: Progress, message: str) -> Optimum | None:
    space = posterior.space
    here = posterior.local(position)
    damping = 1e-2
    if here is None:
        return None
    for _ in range(_MOST_STEPS):
        progress.say(message)
        negligible = 1e-7 if posterior.scales is None else 1e-11 * here.cost + 1e-22
        if -here.gradient @ _step(posterior, position, here, 1e-9) < negligible:
            return Optimum(position, here, True)
        step = _step(posterior, position, here, damping)
        step /= max(1, np.abs(step / space.reach).max())
        trial = space.clipped(position + step)
        there = posterior.local(trial)
        step = trial - position
        if there is not None and there.cost < here.cost:
            promised = float(-here.gradient @ step - step @ _curvature(here) @ step / 2)
            ratio = (here.cost - there.cost) / promised if promised > 0 else 0.5
            is_done = here.cost - there.cost < negligible and damping < 1
            position = trial
            here = there
            damping = max(damping * max(0.2, 1 - (2 * min(ratio, 1) - 1) ** 3), 1e-9)
            if is_done:
                return Optimum(position, here, True)
        elif (damping := max(5 * damping, 1e-4)) > 1e8:
            # Not even a tiny step downhill helps: a kink, or the limit of the solver's accuracy.
            return Optimum(position, here, True)
    return Optimum(position, here, False)


def _curvature(here: LocalQuadratic) -> Floats:
    return here.information + np.diag(here.prior_curvature)


def _step(posterior: Posterior, position: Floats, here: LocalQuadratic, damping: float) -> Floats:
    """Solve (H + damping diag H) step = -gradient (Marquardt, 1963), with an active set for the bounds.

    A coordinate that is pressed against its bound stays there, and the others allow for that.
    """
    space = posterior.space
    curvature = _curvature(here)
    at_lower = position <= space.lower
    at_upper = position >= space.upper
    held = (at_lower & (here.gradient > 0)) | (at_upper & (here.gradient < 0))
    # A floor on the scale keeps a coordinate with little effect from taking the whole step.
    strengths = curvature.diagonal() * space.reach**2
    scale = np.sqrt(strengths + 1e-9 * strengths.max() + 1e-300) / space.reach
    step = np.zeros(len(position))
    while not held.all():
        free = ~held
        step[:] = 0
        matrix = (curvature / scale / scale[:, None])[np.ix_(free, free)] + damping * np.eye(free.sum())
        step[free] = np.linalg.solve(matrix, -(here.gradient / scale)[free]) / scale[free]
        outward = (at_lower & (step < 0)) | (at_upper & (step > 0))
        if not outward.any():
            return step
        held |= outward
    return 0 * step
