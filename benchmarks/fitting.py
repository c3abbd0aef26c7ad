"""Fitting 10,000 replicates at once, against a loop of statsmodels GLMs with clustered errors.

python benchmarks/fitting.py
"""

import time

import numpy as np
import statsmodels.api as sm

import simsurvey as ss
from simsurvey.estimators.sample import Sample

REPLICATES = 10_000

scenario = ss.load("steady-eggs", {"replicates": 1})
hauls = ss.run(scenario, budget=False, progress=False).hauls
random = np.random.default_rng(1)
patches = random.gamma(0.5, 2, (REPLICATES, len(hauls) // 2)).repeat(2, axis=1)  # two stages a day
sample = Sample(hauls, random.poisson(hauls["expected"].to_numpy() * patches).astype(float))

ours = np.inf
for _ in range(3):
    began = time.perf_counter()
    z = scenario.estimators["glm"](sample).estimates["Z"]
    ours = min(ours, time.perf_counter() - began)

terms, clusters = sm.add_constant(hauls["age"].to_numpy()), {"groups": hauls["haul"].to_numpy()}
began, found = time.perf_counter(), []
for counts in sample.counts:
    fit = sm.GLM(counts, terms, sm.families.Poisson()).fit(cov_type="cluster", cov_kwds=clusters)
    found.append((-fit.params[1], fit.bse[1]))
theirs = time.perf_counter() - began

apart = np.abs(np.column_stack([z.value, z.se]) - found).max()
assert apart < 1e-4
print(
    f"Ours {ours:.2f} s, statsmodels {theirs:.1f} s: {theirs / ours:.0f}×. Z and its error "
    f"agree to {apart:.0e}."
)
