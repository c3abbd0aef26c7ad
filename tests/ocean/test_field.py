import numpy as np
from scipy.ndimage import map_coordinates

from simsurvey.ocean.field import Grid


def test_a_grid_is_sampled_as_scipy_does_within_it_and_beyond():
    random, grid = np.random.default_rng(0), Grid((0, 10, 8, 14), 5, 3)
    values, (x, y) = random.normal(size=(3, 5)), random.uniform(-3, 17, (2, 20, 30))
    wanted = map_coordinates(values, [(y - 10) / 2, x / 2], order=1, mode="nearest")
    np.testing.assert_allclose(grid.sample(values, x, y), wanted, atol=1e-12)
