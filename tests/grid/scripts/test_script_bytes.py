"""Scripts and data files in any code page, and with stray bytes."""

import random

import pytest
from script_models import HEAD, LOADS, notes_of, plain_kw, read_model, served_kw

from cosim.errors import InputError
from cosim.grid.analysis.powerflow import power_flow

MODEL = (HEAD + LOADS).encode()


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("ťažká sieť", "cp1250"),
        ("подстанция Ѓ", "cp1251"),
        ("配電線、表ソ", "shift_jis"),
        ("配电网", "gbk"),
        ("배전선로", "euc_kr"),
        ("Übergabe für Süd", "cp437"),
    ],
)
def test_comments_in_any_code_page_change_nothing(tmp_path, text, encoding):
    lines = f"! {text}\n/* {text}\n*/\nRedirect part.dss // {text}\nEdit Load.x daily=s\n"
    others = {
        "part.dss": f"New LoadShape.s npts=1 useactual=y mult=(file=s.csv header=y) !{text}",
        "s.csv": f"{text}\n5 ! {text}\n",
    }
    others = {name: content.encode(encoding) for name, content in others.items()}
    model = read_model(tmp_path, MODEL + lines.encode(encoding), others)
    assert served_kw(model) == 65
    assert power_flow(model).source_kw == plain_kw(tmp_path)
    assert model.notes == ()


def test_names_in_another_code_page_still_join_up(tmp_path):
    lines = "New Line.m bus1=a bus2=sieť\nNew Load.w bus1=sieť kv=11 kw=5".encode("cp1250")
    model = read_model(tmp_path, MODEL + lines)
    assert served_kw(model) == 75
    assert "read as Windows-1252: master.dss line 7, master.dss line 8" in notes_of(model)


def test_a_comment_in_one_code_page_leaves_names_in_utf8_alone(tmp_path):
    master = MODEL + "New Line.m bus1=a bus2=café".encode() + " ! 5 °C\nRedirect w".encode("cp1252")
    model = read_model(tmp_path, master, {"w.dss": "New Load.w bus1=café kv=11 kw=5"})
    assert served_kw(model) == 75


@pytest.mark.parametrize("stray", [b"\0", b"\0\0\0", b"\x1a", b"\x0c", b"\xef\xbb\xbf"])
def test_a_stray_byte_anywhere_gives_the_same_circuit_or_names_its_line(tmp_path, stray):
    line = b"New Load.w bus1=a kv=11 kw=(2.5 2 *) !x\n"
    expected = read_model(tmp_path, MODEL + line).script
    refused = []
    for at in [*random.Random(stray).sample(range(len(line) + 1), 8), line.index(b"11") + 1]:
        try:
            assert read_model(tmp_path, MODEL + line[:at] + stray + line[at:]).script == expected
        except InputError as error:
            assert "line 7: a stray byte splits" in str(error)
            refused.append(line[at - 1 : at + 1])
    assert b"11" in refused
    assert set(refused) <= {b"11", b"2.", b".5"}


def test_a_nul_after_a_value_is_passed_over_with_a_note(tmp_path):
    model = read_model(tmp_path, MODEL + b"Edit Load.x kw=5 enabled=y\0\n! \0\n" + b"\0" * 999)
    assert served_kw(model) == 65
    assert model.notes == ("Stray bytes, such as NUL, were passed over: master.dss line 7.",)


def test_a_stray_byte_in_place_of_a_space_is_not_guessed_at(tmp_path):
    with pytest.raises(InputError, match=r"line 7: a stray byte splits '=a\\x00kv='"):
        read_model(tmp_path, MODEL + b"New Load.w bus1=a\0kv=11")


@pytest.mark.parametrize("rows", [b"5\0\n7\n", b"5\r\n7\r\n\x1a", "5\n7\0".encode("utf-16")])
def test_stray_bytes_in_a_data_file(tmp_path, rows):
    lines = b"New LoadShape.s npts=2 useactual=y mult=(file=s.csv)\nEdit Load.x daily=s"
    assert served_kw(read_model(tmp_path, MODEL + lines, {"s.csv": rows})) == 67


def test_a_binary_file_is_not_taken_for_a_script(tmp_path):
    with pytest.raises(InputError, match="is not a text file"):
        read_model(tmp_path, random.Random(0).randbytes(3000))
