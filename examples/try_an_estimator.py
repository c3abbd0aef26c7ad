"""Testing an estimator: how does the ratio of two stages stand up to patchiness?"""

import numpy as np

import simsurvey as ss


def two_stages(hauls):
    """Mortality from the first and last stage alone, which last equally long."""
    stages = hauls.groupby("stage").agg(count=("count", "sum"), age=("age", "mean"))
    young, old = stages.iloc[0], stages.iloc[-1]
    return {"Z": np.log(young["count"] / old["count"]) / (old["age"] - young["age"])}


scenario = ss.load("steady-eggs").replace(
    ocean=ss.Ocean(),
    replicates=200,
    estimators={"mine": two_stages, "glm": {"method": "production"}},
)
result = ss.sweep(scenario, {"patchiness.k": [0.1, 0.5, 2]})
print(result)
ss.save(result, "results/two-stages")
