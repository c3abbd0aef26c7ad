"""Twins of real surveys, and of catches that the simulator did not make. See docs/validation.md.

python benchmarks/real_twins.py totals DATA    # the twin's mean total, against the real one
python benchmarks/real_twins.py halves DATA    # a twin of half the hauls predicts the other half
python benchmarks/real_twins.py powers         # the CV, where the variance is a power of the mean

DATA is a folder with the public tables that `real_surveys.py` names.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from real_surveys import all_surveys

import simsurvey as ss


def twin_of(hauls):
    return ss.calibrate(hauls, progress=False)


def densities(twin):
    """The twin's simulated mean densities, and their true values."""
    return twin.run.estimates.query("quantity == 'density'")


def real_density(hauls):
    """Each haul is weighted by the area nearest to it, as in a twin."""
    found = ss.estimate("abundance", hauls, areas="voronoi").summary
    return found.set_index("quantity")["value"]["density"]


def totals(surveys):
    rows = {}
    for name, hauls in surveys.items():
        twin, density = twin_of(hauls), hauls["count"] / hauls["area"]
        rows[name] = {
            "empty": (density == 0).mean(),
            "largest": density.max() / density.sum(),
            "ratio": densities(twin)["value"].mean() / real_density(hauls),
        }
    table = pd.DataFrame(rows).T
    print(table.round(2).to_string())
    within = (table["ratio"] - 1).abs() < 0.1
    print(f"{within.sum()} of {len(table)} within 10%; median {table['ratio'].median():.3f}")


def halves(surveys):
    """Each survey is split at random, and into alternate hauls. Each half predicts the other."""
    rows, random = [], np.random.default_rng(0)
    for name, hauls in surveys.items():
        is_odd = np.arange(len(hauls)) % 2 == 1
        for split, is_first in (("random", random.permutation(is_odd)), ("alternate", is_odd)):
            for fitted, other in ((is_first, ~is_first), (~is_first, is_first)):
                try:
                    twin = twin_of(hauls[fitted])
                except ss.InputError:  # too few hauls with a catch
                    continue
                cv = twin.errors["cv"].iloc[0]
                ratio = real_density(hauls[other]) / real_density(hauls[fitted])
                simulated = densities(twin)["value"] / real_density(hauls[fitted])
                rows.append(
                    {
                        "survey": name,
                        "split": split,
                        "cv": cv,
                        "z": np.log(ratio) / np.sqrt(2 * np.log1p(cv**2)),
                        "quantile": (simulated < ratio).mean(),
                    }
                )
                print(rows[-1], flush=True)
    table = pd.DataFrame(rows)
    table["by the CV"] = table["z"].abs() < 1.645
    table["by simulation"] = table["quantile"].between(0.05, 0.95)
    for groups in (table["survey"].str[:-5], table["split"], lambda row: "all"):
        print(table.groupby(groups)[["by the CV", "by simulation"]].agg(["size", "mean"]).round(2))


def power_law_catches(power, seed):
    """A grid over one or two round grounds. The variance is the mean + φ·mean^power, with a CV to suit."""
    random = np.random.default_rng([seed, int(100 * power)])
    x, y = (np.mgrid[5:100:10, 5:100:10] * 1.0).reshape(2, -1)
    mean = np.zeros(len(x))
    for _ in range(1 + seed % 2):
        (east, north), sd = random.uniform(30, 70, 2), random.uniform(10, 20)
        mean += np.exp(-((x - east) ** 2 + (y - north) ** 2) / (2 * sd**2))
    mean *= random.choice([30, 100, 300]) / mean.max()
    k = random.choice([0.5, 1, 3]) * (mean / (0.3 * mean.max())) ** (2 - power)
    count = random.poisson(mean * random.gamma(k, 1 / k))
    hauls = pd.DataFrame({"x": x, "y": y, "station_area": 100, "area": 0.5, "count": count})
    return hauls, np.sqrt((mean + mean**2 / k).sum()) / mean.sum()


def powers(count=16):
    rows = []
    for power in (1, 1.25, 1.5, 1.75, 2):
        for seed in range(count):
            hauls, cv = power_law_catches(power, seed)
            twin = twin_of(hauls)
            found = twin.summary.set_index("quantity").loc["cv_abundance"]
            covers = found["lower"] <= cv <= found["upper"]
            rows.append({"power": power, "ratio": found["value"] / cv, "covers": covers})
    table = pd.DataFrame(rows)
    table["factor"] = np.exp(np.abs(np.log(table["ratio"])))
    how = {"ratio": "median", "factor": "median", "covers": "mean"}
    print(table.groupby("power").agg(how).round(2))


if __name__ == "__main__":
    if sys.argv[1] == "powers":
        powers()
    else:
        {"totals": totals, "halves": halves}[sys.argv[1]](all_surveys(Path(sys.argv[2])))
