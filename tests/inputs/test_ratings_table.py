"""Reading a table of line codes and amperes."""

import pytest

from cosim import InputError
from cosim.inputs.ratings import read_ratings


@pytest.mark.parametrize(
    "text",
    [
        "line_code,ampacity_a\n4c_70,185.5\n.0225,100",
        "Cable ratings\n\nRating (A);Line Code;Notes\n185,5;4C_70;ducted\n100;0,0225;",
        "linecode\tnormamps\nLinecode.4c_70\t185.5\n0.0225\t100",
    ],
)
def test_a_table_is_read_as_people_and_spreadsheets_save_it(tmp_path, text):
    path = tmp_path / "ratings.csv"
    path.write_text(text)
    assert read_ratings(path).amperes_by_code == {"4c_70": 185.5, ".0225": 100}


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("code,amps\na,100\nA,100", "row 3, column 'code': 'A' is also in row 2"),
        ("code,amps\na,0", "row 2, column 'amps': 0 A cannot be"),
        ("code,amps\na,-100", "-100 A cannot be"),
        ("code,amps\na,0.33", "0.33 A cannot be"),
        ("code,amps\na,99999", "99999 A cannot be"),
        ("code,amps\na,\nb,high", "(?s)2 problems.*row 2.*row 3"),
        ("code,amps\n,100", "row 2, column 'code': it is blank"),
        ("code,size\na,95", "header: no column named 'ampacity_a'"),
        ("name,amps\na,95", "header: no column named 'line_code'"),
        ("code,Rating (kVA)\na,160", "not in amperes"),
        ("code,Rating (kA)\na,6", "not in amperes"),
        ("code,Rating (summer),Rating (winter)\na,100,120", "Keep only one"),
        ("code,amps", "it has no ratings"),
    ],
)
def test_a_faulty_table_is_refused(tmp_path, text, words):
    path = tmp_path / "ratings.csv"
    path.write_text(text)
    with pytest.raises(InputError, match=words):
        read_ratings(path)


def test_a_folder_is_refused(tmp_path):
    with pytest.raises(InputError, match="it is a folder"):
        read_ratings(tmp_path)
