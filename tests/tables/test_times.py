import pandas as pd
import pytest
from helpers import said, table_of

import simsurvey as ss
from simsurvey.tables.reader import read_table
from simsurvey.tables.times import read_times


def clock(cells, header="time", unit=None):
    table = read_table(pd.DataFrame({"date": "2024-03-01", header: cells}))
    table.stated |= {header: unit} if unit else {}
    return read_times(table).dt.strftime("%H:%M").tolist()


@pytest.mark.parametrize(
    ("cells", "header", "unit"),
    [
        (["8.25", "13.5"], "time", None),
        (["8,25", "13,5"], "time", None),
        (["8.25", "13.50"], "time (h)", None),
        (["8.25", "13.50"], "hour", None),
        (["8.15", "13.30"], "time", "hh.mm"),
        (["815", "1330"], "time", None),
        (["08:15", "13:30"], "hour", None),
        (["00:15", "05:30"], "time", "UTC-8"),
    ],
)
def test_hours_as_the_field_writes_them(cells, header, unit):
    assert clock(cells, header, unit) == ["08:15", "13:30"]


def test_decimal_hours_that_could_be_minutes_are_asked_about():
    with pytest.raises(ss.InputError, match="decimal hours, or hours and minutes"):
        clock(["8.15", "13.30"])


def test_hours_with_no_date_are_no_fault_until_a_method_needs_the_time():
    table = "haul time stage density; 1 8.25 1 4; 1 8.25 2 2; 2 19.7 1 4; 2 19.7 2 1"
    assert "could not be read" not in said(table)
    options = {"stages": {"kind": "fixed", "ends": ["1 d", "3 d"]}, "peak_hour": 22}
    with pytest.raises(ss.InputError, match="--column local_hour=time"):
        ss.estimate("production", table_of(table), **options)
    result = ss.estimate("production", table_of(table), columns={"local_hour": "time"}, **options)
    assert result.summary["value"].notna().all()
