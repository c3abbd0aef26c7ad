import pytest
from hypothesis import given
from hypothesis import strategies as st

import simsurvey as ss
from simsurvey.spec.units import Unit

UNITS = {
    **dict.fromkeys(["kn", "kt", "kts", "Knots", "nm/h"], ("km/day", 44.448)),
    **dict.fromkeys(["nmi", "NM", "nm", "nautical miles"], ("km", 1.852)),
    **dict.fromkeys(["µm", "μm", "um", "microns"], ("mm", 0.001)),
    **dict.fromkeys(["°C", "ºC", "degC", "C"], ("degC", 1)),
    **dict.fromkeys(["m²/s", "m2/s", "m^2/s", "m2 s-1", "m² s⁻¹"], ("km2/day", 0.0864)),
    **dict.fromkeys(["per day", "/day", "/d", "d-1", "1/day", "eggs per day"], ("1/day", 1)),
}


@given(st.floats(1e-3, 40), st.sampled_from(sorted(UNITS)), st.sampled_from([" ", "  ", "\xa0"]))
def test_a_mariners_units(number, unit, space):
    target, factor = UNITS[unit]
    assert Unit(target, "").parse(f"{number!r}{space}{unit}") == pytest.approx(number * factor)


def test_nm_is_never_nanometers_and_miles_are_never_guessed():
    with pytest.raises(ss.InputError, match="too large to be meant"):
        ss.Gear(mesh="505 nm")
    with pytest.raises(ss.InputError, match="land miles or nautical miles"):
        ss.StationGrid(spacing="10 miles")
