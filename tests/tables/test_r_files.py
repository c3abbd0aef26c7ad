"""R's .rda and .rds files."""

import numpy as np
import pandas as pd
import pytest
import rdata
from helpers import written
from rdata.conversion import convert_python_to_r_data
from rdata.parser import RObjectType

import simsurvey as ss

HAULS = pd.DataFrame(
    {"haul": [1.0, 2.0, 3.0], "area": [0.5, 2, 1], "ship": ["Ægir", "Ægir", "Bris"]}
)
CATCHES = pd.DataFrame(
    {
        "haul": pd.array([1, 2, 2], "Int32"),
        "species": pd.Categorical(["cod", "cod", "sprat"]),
        "count": pd.array([3, 6, None], "Int32"),
    }
)


def mean(*arguments, **options):
    return ss.estimate("abundance", *arguments, where={"species": "cod"}, **options).summary[
        "value"
    ][0]


@pytest.mark.parametrize("compression", ["gzip", "bzip2", "xz", None])
def test_a_table_in_each_kind_of_file(compression, tmp_path):
    rdata.write_rds(tmp_path / "catches.RDS", CATCHES, compression=compression)
    rdata.write_rda(
        tmp_path / "hauls.RData", {"hauls": HAULS, "note": "x"}, compression=compression
    )
    assert mean(tmp_path / "catches.RDS", hauls=tmp_path / "hauls.RData") == 3


def test_of_several_tables_the_user_chooses(tmp_path):
    path = tmp_path / "survey.rda"
    rdata.write_rda(path, {"catches": CATCHES, "more": {"hauls": HAULS}})
    with pytest.raises(ss.InputError, match=r"several tables \(catches, more\$hauls\)"):
        mean(path)
    assert mean(path, sheet="catches", hauls=path, hauls_sheet="more$hauls") == 3
    with pytest.raises(ss.InputError, match="Did you mean 'catches'"):
        mean(path, sheet="catch")


@pytest.mark.parametrize(("kind", "each_day"), [("Date", 1), ("POSIXct", 86400)])
def test_r_s_dates_are_dates_and_not_a_spreadsheet_s_day_numbers(kind, each_day, tmp_path):
    table = pd.DataFrame(
        {"date": np.array([20088.0, 20089, 20090]) * each_day, "count": [1.0, 4, 6]}
    )
    content = convert_python_to_r_data(table)
    dates = content.object.value[0]
    classed = convert_python_to_r_data(pd.Categorical(["a"])).object.attributes
    while classed.tag.value.value != b"class":  # a factor's attribute, given another class
        classed = classed.value[1]
    assert classed.value[1].info.type == RObjectType.NILVALUE
    classed.value[0].value[0].value = kind.encode()
    classed.tag = classed.tag.referenced_object or classed.tag
    dates.attributes, dates.info.attributes, dates.info.object = classed, True, True
    rdata.unparser.unparse_file(tmp_path / "t.rds", content)
    summary = ss.estimate("abundance", tmp_path / "t.rds", by="year").summary
    assert summary[["year", "value"]].to_numpy().tolist() == [[2024, 1], [2025, 5]]


def test_a_file_with_no_table_or_a_damaged_one_is_refused(tmp_path):
    rdata.write_rds(tmp_path / "numbers.rds", np.arange(3.0))
    with pytest.raises(ss.InputError, match="no data frame"):
        mean(tmp_path / "numbers.rds")
    with pytest.raises(ss.InputError, match="cannot be read"):
        mean(written(tmp_path, "haul,count\n1,2\n", "text.rda"))
