"""How fast an egg rises, by Sundby's formulas as in Ådlandsvik's VertEgg. Units are SI."""

import numpy as np

GRAVITY = 9.81
DENSITY = 1025.0  # of sea water. It counts only for large eggs, and little for them.


def share_of_stokes(archimedes: np.ndarray) -> np.ndarray:
    """An egg's speed over that of Stokes's law, g·d²·Δρ/(18μ), by its number g·ρ·d³·Δρ/μ².

    That law holds up to a number of 9, where d = D. Beyond, w = 0.08825·(d − 0.4·D)·Δρ^⅔·μ^(−⅓).
    """
    number = np.maximum(archimedes, 9)
    beyond = 18 * 0.08825 * np.cbrt(DENSITY / GRAVITY**2 / number) * (1 - 0.4 * np.cbrt(9 / number))
    return np.where(archimedes <= 9, 1, beyond)


def viscosity(temperature: np.ndarray, salinity: float) -> np.ndarray:
    """Dynamic, by VertEgg's fit."""
    return 1e-3 * (1.7915 - 0.0538 * temperature + 0.0007 * temperature**2 + 0.0023 * salinity)


def density_per_salinity(temperature: np.ndarray, salinity: float) -> np.ndarray:
    """What one more unit of practical salinity adds to the water's density, by TEOS-10."""
    import gsw  # only buoyant eggs need it

    low, high = gsw.SR_from_SP([max(salinity - 0.5, 0), max(salinity, 0.5) + 0.5])
    return gsw.rho_t_exact(high, temperature, 0) - gsw.rho_t_exact(low, temperature, 0)
