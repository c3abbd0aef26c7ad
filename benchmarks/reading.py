"""Estimating from tables of a million rows, against pandas reading the same files.

python benchmarks/reading.py

Each command runs in a process of its own, whose whole time and peak memory are measured. The density
is checked against pandas' own.
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from processes import measured

ROWS = 1_000_000
random = np.random.default_rng(0)


def made_up_hauls(number: int) -> pd.DataFrame:
    minutes = pd.to_timedelta(np.arange(number) * (10_000_000 // number), unit="min")
    return pd.DataFrame(
        {
            "haul": [f"H{n:07d}" for n in range(number)],
            "ship": random.choice(["North Star", "Petrel", "Sea Spray"], number),
            "time": (pd.Timestamp("2000-01-01") + minutes).strftime("%Y-%m-%d %H:%M"),
            "lat": random.uniform(54, 58, number).round(5),
            "lon": random.uniform(0, 6, number).round(5),
            "temperature": random.uniform(6, 14, number).round(2),
            "volume": random.uniform(200, 600, number).round(3),
            "depth": random.integers(20, 200, number),
            "fraction": random.choice([1, 0.5, 0.25], number),
        }
    )


def mean_density(hauls: pd.DataFrame, catches: pd.DataFrame) -> float:
    caught = catches.groupby("haul")["count"].sum().reindex(hauls["haul"], fill_value=0).to_numpy()
    return (caught / hauls["fraction"] * hauls["depth"] / hauls["volume"]).mean()


def write_tables(folder: Path) -> None:
    """Each case's files and arguments, and its mean density."""
    singles = made_up_hauls(ROWS).assign(count=random.poisson(5, ROWS))
    singles.to_csv(folder / "singles.csv", index=False)
    hauls = made_up_hauls(ROWS // 20)
    catches = pd.DataFrame({"haul": hauls["haul"].repeat(20).to_numpy(), "species": "herring"})
    catches["length"] = random.integers(5, 15, len(hauls)).repeat(20) + np.arange(ROWS) % 20
    catches["count"] = 1 + random.poisson(2, ROWS)
    hauls.to_csv(folder / "hauls.csv", index=False)
    catches.to_csv(folder / "catches.csv", index=False)
    hauls.merge(catches).to_csv(folder / "joined.csv", index=False)
    density = mean_density(hauls, catches)
    cases = {
        "A haul a row": (["singles.csv"], mean_density(singles, singles)),
        "20 lengths a haul": (["joined.csv"], density),
        "The same, with the empty classes": (["joined.csv", "--set", "max_length=99 mm"], density),
        "Catches and hauls apart": (["catches.csv", "--hauls", "hauls.csv"], density),
    }
    (folder / "cases.json").write_text(json.dumps(cases))


if len(sys.argv) > 1:
    write_tables(Path(sys.argv[1]))
else:
    with tempfile.TemporaryDirectory() as folder:
        # Apart, since a process starts with its parent's peak of memory.
        subprocess.run([sys.executable, __file__, folder], check=True)
        for name, (files, density) in json.loads(Path(folder, "cases.json").read_text()).items():
            command = ["-m", "simsurvey", "estimate", "abundance", *files, "--json"]
            seconds, memory, output = measured(*command, folder=folder)
            peer = measured("-c", f"import pandas; pandas.read_csv('{files[0]}')", folder=folder)
            assert np.isclose(json.loads(output)[0]["value"], density)
            print(
                f"{name}: {seconds:.1f} s and {memory:.2f} GB; "
                f"{seconds / peer[0]:.1f} and {memory / peer[1]:.1f} times pandas' reading alone."
            )
