import csv
import io

import pandas as pd
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from simsurvey.spec.csv_text import csv_text, escaped, unescaped

TEXTS = st.text(" ;,'\"\t\r\n=+-@＝a", max_size=8)


@given(TEXTS)
@example("\n'=1")
@example("'\n=1")
def test_any_text_comes_back_unchanged(text):
    written = csv_text(pd.DataFrame({"n": [1], f"{text}.": [text]}))
    header, row = csv.reader(io.StringIO(written, newline=""))
    assert [unescaped(header[1]), unescaped(row[1])] == [f"{text}.", text]


@given(TEXTS, st.sampled_from(",;\t"))
@example("=1+1", ",")
@example("-1 A1/B1", ",")
@example("-1,1+A1", ",")
@example("a;=1+1", ";")
@example("\n=1+1", ";")
@example("＝1+1", ",")
def test_no_cell_starts_a_formula_whatever_the_spreadsheets_separator(text, separator):
    written = csv_text(pd.DataFrame({"first": [f"{text}a"], "second": [f"{text}a"]}))
    rows = csv.reader(io.StringIO(written, newline=""), delimiter=separator)
    assert not [cell for row in rows for cell in row if cell.strip().startswith(tuple("=+-@＝"))]


@pytest.mark.parametrize("text", ["-3", "-1.5e-3", "-10 cm/s", "-5,13", "-5°08.3'", "-", "O'Neil"])
def test_numbers_and_plain_names_are_written_as_they_are(text):
    assert escaped(text) == text


def test_longitudes_are_written_from_minus_180_to_180():
    table = pd.DataFrame({"lon": [179.9, 180.0, 180.64, -181.0]})
    assert csv_text(table).split() == ["lon", "179.9", "180.0", "-179.36", "179.0"]
