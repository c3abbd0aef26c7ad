"""The simulated patches from which a twin's range is estimated."""

import numpy as np
from scipy import sparse

from simsurvey.calibration.patch_size import Cohorts, _sized_patches


def test_a_large_cohort_is_drawn_in_blocks_that_share_their_large_patches():
    random, count = np.random.default_rng(0), 400
    places = np.column_stack([np.linspace(0, 100, count), np.full(count, 50)])
    rows = sparse.eye_array(count, format="csr")
    cohorts = Cohorts(rows, rows, np.zeros(count), places, np.ones(count), np.arange(count))
    (blocks,) = cohorts.blocks
    assert [len(own) for own in blocks] == [100] * 4
    ground, trial = random.uniform(0, 100, (100, 2)), np.array([4.0, 30, 0])
    drawn = np.hstack([_sized_patches(cohorts, ground, trial, random) for _ in range(25)])
    # Neighbors in two blocks. Independent blocks would give 0 ± 0.07.
    assert np.corrcoef(drawn[199], drawn[200])[0, 1] > 0.5
