"""Reading a paper's CSV file, as typed and as spreadsheets save it."""

import pytest

from harsim.errors import HarsimError
from harsim.reproduce.paper.printed import parse_number, read_printed


@pytest.fixture
def read(tmp_path):
    def read(content):
        path = tmp_path / "published.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_printed(path, ["T", "method"], ["rejection", "lrv_bias"])

    return read


def values(table):
    return [(number.value, number.decimals) for number in table.numbers]


@pytest.mark.parametrize(
    "content",
    [
        "# A citation, with commas\nT,rejection\n50,0.100\n100,0.052\n",
        "\ufeffT;rejection\r\n50;0,100\r\n;\r\n100;0,052\r\n",
        "T\trejection\n50\t.1\n100\t.052\n".encode("utf-16"),
        'Table 2,\n\nt, Rejection \n50,"0,1"\n100,"0,052"\n',
        "T,rejection,,\n50,10.0%,,\nT,rejection,,\n100,5.2 %,,\nSource: the paper\n",
        "T;rejection (%)\n50;10\n100;5,2\n",
        "T,rejection\n50,1.00E-01\n100,5.2E-02\n",
        "T,rejection\n50,0.10000000000000001\n100,0.051999999999999998\n",
    ],
)
def test_every_spelling_gives_the_same_numbers(read, content):
    table = read(content)
    assert values(table) == [(0.1, 3), (0.052, 3)]
    assert [number.keys for number in table.numbers] == [{"T": "50"}, {"T": "100"}]


@pytest.mark.parametrize("text", ["1\u00a0000", "1'000", "1E+03", "\uff11\uff10\uff10\uff10"])
def test_a_thousand_in_other_spellings(text):
    assert parse_number(text) == 1000


def test_a_guessed_encoding_is_stated(read):
    table = read("method,rejection\nMüller,0.050\n".encode("cp1252"))
    assert table.numbers[0].keys == {"method": "Müller"}
    assert "cp1252" in table.notes[0]


def test_decimals_are_as_printed_where_zeros_were_kept(read):
    table = read("T,rejection\n1,0.10\n2,0.052\n3,0.1\n4,1\n")
    assert values(table) == [(0.1, 2), (0.052, 3), (0.1, 1), (1.0, 3)]


def test_restored_zeros_are_stated_and_can_be_overridden(read):
    table = read("T,rejection,decimals\n1,0.1,\n2,0.052,\n3,0.1,2\n")
    assert values(table) == [(0.1, 3), (0.052, 3), (0.1, 2)]
    assert "read to 3 decimals" in table.notes[0]


def test_each_measure_has_its_own_decimals_and_blanks_are_skipped(read):
    table = read("T,rejection,lrv_bias\n1,0.052,\u22121.5\n2,-,2\n3,,\n")
    assert values(table) == [(0.052, 3), (-1.5, 1), (2.0, 1)]
    assert "Row 4 of published.csv has no printed number" in table.notes[0]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("# only a citation\n", "only comments"),
        (b"PK\x03\x04", "Save the sheet as CSV"),
        ("T,rejection\n", "no printed numbers"),
        ("T,method\n50,kvb\n", "no column of printed numbers"),
        ("T,rejecton\n50,0.1\n", "Did you mean 'rejection'"),
        ("T,rejection,page\n50,0.1,7\n", "published.carry"),
        ("T,t,rejection\n50,50,0.1\n", "two columns named T"),
        ("T,rejection\n50,5.2\n", r"Row 2 .* name it 'rejection \(%\)'"),
        ("T,rejection\n50,0.05*\n", "Row 2 .* not a number"),
        ("T,rejection\n50,0,052\n", "Row 2 .* column with no name"),
        ("T,method,rejection\n50,0.052\n", "Row 2 .* only 2 fields"),
        ("T,rejection,decimals\n50,0.1,two\n", "Row 2 .* whole number"),
    ],
)
def test_a_faulty_file_is_refused_with_its_cause(read, content, message):
    with pytest.raises(HarsimError, match=message):
        read(content)


def test_the_columns_that_harsim_writes_beside_a_measure_are_set_aside(read):
    table = read("T,rejection,mcse,lrv_bias_mcse,reps,failed\n50,0.100,0.003,0.02,4000,0\n")
    assert values(table) == [(0.1, 3)]
    assert table.keys == ["T"]
    assert "mcse, lrv_bias_mcse, failed" in table.notes[0]
