"""What a spatial model is fitted to: the densities, and how coarsely counting gives them."""

import numpy as np

from ..sample import Sample, sum_by


def haul_densities(sample: Sample) -> tuple[np.ndarray, np.ndarray]:
    """Each haul's density, and that which one individual adds to it, as [replicate, haul]."""
    if "density_per_count" in sample.by_replicate:  # each row is a haul, and holds its density
        return sample.counts, sample.by_replicate["density_per_count"]
    per_count = np.bincount(sample.haul, 1 / sample.effort) / np.bincount(sample.haul)
    return sum_by(sample.counts, sample.haul, 1 / sample.effort), counts_of_one(sample) * per_count


def as_densities(sample: Sample, density: np.ndarray, density_per_count: np.ndarray) -> Sample:
    """The sample with one row for each haul, which holds `density[replicate, haul]`."""
    hauls = sample.by_haul(density, density_per_count=density_per_count)
    return hauls.assign(area=1.0, fraction=1.0)


def counts_of_one(sample: Sample) -> np.ndarray:
    """What one individual adds to the counts, as [replicate, 1].

    A table of densities does not say. Its least catch is then taken for one, if it has zeros too.
    """
    counts = sample.counts
    if sample.chart or (counts[0] % 1 == 0).all():
        return np.ones((len(counts), 1))
    least = np.where(counts > 0, counts, np.inf).min(axis=1, keepdims=True)
    return np.where((counts == 0).any(axis=1, keepdims=True), np.nan_to_num(least, posinf=0), 0)
