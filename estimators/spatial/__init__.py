"""The spatial model: a smooth surface or a variogram, the error of its total, and its map."""
