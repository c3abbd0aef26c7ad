"""Plans from real years of Gulf mackerel, sailed on the twins of years that they have not seen.

python benchmarks/plans_in_other_years.py DATA single 0.3    # six plans, each from one year
python benchmarks/plans_in_other_years.py DATA ten 1         # one plan from ten years

DATA is the folder that `real_surveys.py` reads. The last number is `optimize.effort`.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from real_surveys import gulf_mackerel

import simsurvey as ss

SINGLE = (2008, 2011, 2013, 2017, 2019, 2021)
LEFT_OUT = (2008, 2013, 2017, 2021)
REGION = {"west": -66.6, "east": -60.2, "south": 45.5, "north": 49.3}


def twin_of(hauls):
    return ss.calibrate(hauls, {"region": REGION}, progress=False).scenario


def plan_on(twin, effort):
    """The RMSE that the plan promises, and the cruises of the plan and of the real stations."""
    wanted = {"optimize.choose": ["order", "stations"], "optimize.effort": effort}
    plan = ss.optimize(twin.with_values(wanted), progress=False)
    print(*plan.findings, sep="\n", flush=True)
    promised = plan.ranking.set_index("design")["relative_rmse"]["optimized"]
    return promised, {"plan": plan.optimized.cruise.to_dict(), "real": twin.cruise.to_dict()}


def rmse_on(twin, cruise):
    scenario = twin.with_values({"cruise": cruise, "replicates": 2048})
    summary = ss.run(scenario, budget=False, progress=False).summary
    return summary.set_index("quantity")["relative_rmse"]["abundance"]


def judged(twin, others, effort):
    promised, cruises = plan_on(twin, effort)
    errors = pd.DataFrame(
        {
            name: {year: rmse_on(own, cruise) for year, own in others.items()}
            for name, cruise in cruises.items()
        }
    )
    print(errors.T.round(3).to_string(), flush=True)
    return {"promised": promised, **np.sqrt((errors**2).mean())}


if __name__ == "__main__":
    years, effort = gulf_mackerel(Path(sys.argv[1])), float(sys.argv[3])
    if sys.argv[2] == "single":
        twins = {year: twin_of(years[year]) for year in SINGLE}
        rows = {
            year: judged(twin, {key: own for key, own in twins.items() if key != year}, effort)
            for year, twin in twins.items()
        }
    else:
        ten = [years[year].assign(year=year) for year in range(2007, 2020) if year not in LEFT_OUT]
        others = {year: twin_of(years[year]) for year in LEFT_OUT}
        rows = {"ten years": judged(twin_of(pd.concat(ten)), others, effort)}
    table = pd.DataFrame(rows).T
    table["plan/real"] = table["plan"] / table["real"]
    table["plan/promised"] = table["plan"] / table["promised"]
    print(table.round(3).to_string())
