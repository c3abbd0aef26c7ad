"""The search for the rest of a cruise."""

import numpy as np

from ...spec.errors import InputError, counted
from ...study.progress import Advance, share_of
from ..placing.brief import Brief
from ..placing.error_map import ErrorMap
from ..placing.lines import Given
from ..placing.place import hours_text
from ..placing.sailing import Sailing
from ..placing.search import LineSearch, Plan
from .situation import Situation

_TRIALS = 600
_WORTH_NEW_STATIONS = 0.9  # the most that they may leave of the error of some of the planned ones
_THINNER_FLOORS = (1, 2, 4, 16)


def best_rest(
    brief: Brief, situation: Situation, errors: ErrorMap, advance: Advance
) -> tuple[Plan | None, float]:
    """None if there is no time for a haul. Also the widest spacing, which grows with the time lost."""
    now, end, left = situation.now, situation.deadline, situation.not_hauled
    must_keep = left["station"].isin(brief.stations["station"][brief.must_keep]).to_numpy()
    given = Given(situation.done[["x", "y"]].to_numpy(), left[["x", "y"]].to_numpy(), must_keep)
    short_by = max((situation.going_on[2] - now) / (end - now), 1)
    effort, home = brief.scenario.optimize.effort, situation.route.waypoints.ports[1]
    for thinner in _THINNER_FLOORS:
        sea = brief.sea(errors, now, end, short_by * thinner)
        sailing = Sailing(sea, situation.clock, situation.positions, home, now, end)
        search = LineSearch(
            sailing, errors, given, situation.done["days"].to_numpy(), brief.scenario.seed
        )
        if must_keep.any() and (needed := search.time_for_those_kept()) > end:
            raise InputError(
                f"optimize.keep: the {counted(int(must_keep.sum()), 'kept station')} still to be hauled "
                f"would take until {hours_text(needed)}, and the cruise ends at {24 * end:.1f} h. Keep "
                "fewer, or give a longer optimize.max_duration"
            )
        plans = []
        for thinning in (True, False) if len(left) else (False,):
            search.run([end], int(effort * _TRIALS), share_of(advance, 0.5 / thinner), thinning)
            if (plan := search.plan(end, thinning)) and plan.timed.end <= end:
                plans.append(search.reordered(plan, end, effort) or plan)
        if plans:
            scores = [
                own.error / (1 if own.lines.thinning else _WORTH_NEW_STATIONS) for own in plans
            ]
            return plans[np.argmin(scores)], sea.widest_spacing
    return None, np.nan
