import pandas as pd
import pytest

from simsurvey.earth.sun import is_day, sun_elevation


def test_the_sun_stands_where_geometry_puts_it():
    solstice = pd.date_range("2024-06-20T12:00Z", periods=1440, freq="min")
    height = sun_elevation(solstice, -120, 34)
    assert height.max() == pytest.approx(90 - 34 + 23.44, abs=0.03)
    assert abs(solstice[height.argmax()] - pd.Timestamp("2024-06-20T20:02Z")) <= pd.Timedelta(
        "1min"
    )
    assert is_day(solstice, 15, 70).all()
    assert not is_day(solstice, 15, -70).any()
