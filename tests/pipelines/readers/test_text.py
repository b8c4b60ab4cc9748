"""Text tables as people save them."""

import gzip

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ghzsense.pipelines._readers import read_lab_file

from .test_columns import T, Y, codes, read, rows

PAIRS = rows("{t},{y}")
TRIPLES = rows("{t} {y} 0.03")
PLAIN = "t,value\n" + PAIRS


def insert(line, text=PLAIN):
    """`line` after the sixth row of data."""
    lines = text.splitlines(keepends=True)
    return "".join([*lines[:7], line + "\n", *lines[7:]])


SAME_TRACE = {
    "no header": PAIRS,
    "no final line end": PLAIN.rstrip(),
    "old Mac line ends": PLAIN.replace("\n", "\r"),
    "doubled line ends": PLAIN.replace("\n", "\r\r\n"),
    "padding after a crash": PLAIN + "\0" * 50,
    "semicolons and decimal commas": PLAIN.replace(",", ";").replace(".", ","),
    "spaces and decimal commas": PLAIN.replace(",", " ").replace(".", ","),
    "quoted decimal commas": "t,value\n" + rows('"{t}";"{y}"').replace(".", ",").replace(";", ","),
    "spaces around commas": PLAIN.replace(",", " , "),
    "lined up by tabs": "t\tvalue\n" + rows("{t}\t\t{y}"),
    "markdown": "| t | value |\n|---|---|\n" + rows("| {t} | {y} |"),
    "empty margin": ",,\n,t,value,\n" + rows(",{t},{y},") + ",,,\n",
    "typographic minus": PLAIN.replace("-", "−"),
    "Fortran exponents": "t value\n" + rows("{t:.6e} {y:.6e}").replace("e", "D"),
    "titles": "sep=,\nRamsey scan,\n,\nValues,\n" + PLAIN,
    "settings": "shots,1024\nqubits,4\n\n" + PLAIN,
    "a table of settings": "qubits,shots\n4,1024\n\n" + PLAIN,
    "long lines of settings": "0,1,2,3,4,5,6,7\n81,120,95,60,88,131,102,64\n" + PLAIN,
    "three lines of settings": "1,2\n3,5\n8,13\n" + PLAIN,
    "a title that names columns": "# signal vs time\n" + rows("{t} {y}"),
    "a stray quote in the title": '"5 inch wafer\n' + PLAIN,
    "ditto marks": "t,value,remark\n" + rows('{t},{y},"'),
    "names that wrap": '"Time\n(us)","Signal\n(V)"\n' + PAIRS,
    "comments": insert("# pause\n% again\n#1.3,0.2\n\n   "),
    "comments after the numbers": "t value\n" + rows("{t} {y} # take 3"),
    "header with another separator": "# t,value\n" + rows("{t} {y}"),
    "footer": PLAIN + "\n[12 rows x 2 columns]\nEnd of file\n",
    "pandas index": ",t,value\n" + rows("{i},{t},{y}"),
    "pandas index read back": "Unnamed: 0,a,b\n" + rows("{i},{t},{y}"),
    "pandas without names": ",0,1\n" + rows("{i},{t},{y}"),
    "pandas without names or index": "0,1\n" + PAIRS,
    "pandas series": ",value\n" + PAIRS,
    "R": '"t" "value"\n' + rows('"{i}" {t} {y}'),
    "sideways": "t," + ",".join(map(str, T)) + "\nvalue," + ",".join(map(str, Y)) + "\n",
    "UTF-16 without a mark": PLAIN.encode("utf-16-be"),
    "UTF-32": PLAIN.encode("utf-32"),
    "gzip": gzip.compress(PLAIN.encode()),
}


@pytest.mark.parametrize("content", SAME_TRACE.values(), ids=SAME_TRACE)
def test_ordinary_files_give_the_same_trace_without_warnings(content):
    file = read(content)
    np.testing.assert_array_equal(file.samples.t, T)
    np.testing.assert_array_equal(file.samples.values, Y)
    np.testing.assert_array_equal(file.samples.rows, np.arange(1, 13))
    assert file.notices == ()


@pytest.mark.parametrize(
    ("content", "code", "count"),
    [
        (PLAIN + "Mean,0.1\n", "skipped_lines", 12),
        (PLAIN + "\nomega,decay\n2.1,5\n", "skipped_lines", 12),
        ("t value sigma\n" + TRIPLES + "12 rows written\n", "skipped_lines", 12),
        (insert("timeout"), "skipped_lines", 12),
        ("shots,1024\n" + PAIRS, "skipped_lines", 12),
        (insert("t,value"), "joined_tables", 12),
        (insert("1.3 0.03", "t value sigma\n" + TRIPLES), "missing_values", 12),
        ("t,value,sigma\n" + rows("{t},{y},1.234567e-02")[:-2], "truncated_file", 11),
        ("t,value,sigma\n" + rows("{t},{y},{p:.8f}")[:-6], "truncated_file", 11),
        ("t,value,sigma\n" + rows("{t},{y},0.03")[:-8], "truncated_file", 11),
        ("t,counts,shots\n" + rows("{t},{k},1000")[:-2], "truncated_file", 11),
        ("0,1\n" + rows("{t}1,{y}"), "ambiguous_first_row", 13),
    ],
)
def test_doubtful_lines_get_a_warning(content, code, count):
    file = read(content)
    assert codes(file) == [code]
    assert len(file.samples.t) == count


@pytest.mark.parametrize("cell", ["", "NaN", "-inf", "n/a", "#DIV/0!", "#N/A", "1e999"])
@pytest.mark.parametrize("line", ["{},0.5", "1.3,{}"])
def test_a_row_with_a_missing_number_is_left_out_and_keeps_its_number(line, cell):
    file = read(insert(line.format(cell)))
    np.testing.assert_array_equal(file.samples.values, Y)
    assert 7 not in file.samples.rows
    assert "row 7" in file.notices[0].message


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (insert("1.3,about 0.5"), r"'about 0.5' in 'value', data row 7 \(line 8\).*`exclude`"),
        (insert("1.3,(0.5)"), "not a plain number"),
        (insert("1.3,0,25"), "3 cells where the table has 2"),
        (insert("1,3;0.5", PLAIN.replace(",", ";")), "one mark throughout"),
        (PLAIN.replace(".", ","), "do not match the 4 columns"),
        (PLAIN + "value,t\n" + rows("{y},{t}"), "another header.*rows 13-24"),
        ("t,value\n" + rows("{t} us,{y}") + "3000 ns,0.1\n", "one unit"),
        ("time,signal,power\n" + rows("day {i},{y},{p}"), "'day 0' in 'time'"),
        ("value\n" + rows("{y}"), "both a time and a value"),
        ("t,value\n", "no rows of numbers"),
        (" \n", "empty"),
        (b"\x89HDF\r\n\x1a\n" + bytes(100), "HDF5"),
        (b"\x80\x04\x95" + bytes(100), "pickle"),
        (bytes(range(256)) * 4, "binary"),
        (gzip.compress(PLAIN.encode())[:-20], "damaged"),
        ("<html><p>1,2</p></html>", "HTML"),
    ],
    ids=lambda item: repr(item)[-30:],
)
def test_what_cannot_be_read_is_named(content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


def test_a_missing_file_or_a_folder_is_bad_input(tmp_path):
    for path in (tmp_path, tmp_path / "absent.csv"):
        with pytest.raises(ValueError, match="cannot be opened"):
            read_lab_file(path)


def test_limits_of_size(tmp_path):
    with pytest.raises(ValueError, match="limit is 1,000,000"):
        read("1,2\n" * 3_100_000)
    path = tmp_path / "huge.csv"
    with path.open("wb") as file:
        file.truncate(110_000_000)
    with pytest.raises(ValueError, match="limit of 100 MB"):
        read_lab_file(path)


def test_thousands_separators_are_settled_by_other_cells_or_by_flag():
    assert read("t;value\n500;0,5\n750;0,25\n1.000;0,1\n1.250;0,3\n").samples.t.tolist() == [500, 750, 1000, 1250]
    assert read('t,value\n500,0.5\n750,0.25\n"1,000",0.1\n').samples.t.tolist() == [500, 750, 1000]
    open_question = "t;value\n0;1,105\n10;1,085\n20;1,067\n"
    with pytest.raises(ValueError, match=r"'1,105'.*`decimal`"):
        read(open_question)
    assert read(open_question, decimal=",").samples.values[0] == 1.105
    assert read(open_question, decimal=".").samples.values[0] == 1105


def test_code_pages():
    file = read(("Zeit (µs),Wert\n" + PAIRS).encode("cp1252"))
    assert file.samples.time_unit == "us"
    assert "cp1252" in file.details["notes"][0]
    cyrillic = ("время,сигнал\n" + PAIRS).encode("cp1251")
    assert read(cyrillic, encoding="cp1251").details["columns"] == {"time": "время", "value": "сигнал"}
    for encoding in ("utf-8", "klingon", "hex"):
        with pytest.raises(ValueError, match="`encoding`"):
            read(cyrillic, encoding=encoding)


@pytest.mark.parametrize(
    ("exclude", "left_out"),
    [("3, 9-11", {3, 9, 10, 11}), ("last4", {9, 10, 11, 12}), ("11-", {11, 12}), ([1, 12], {1, 12}), ("", set())],
)
def test_rows_are_left_out_by_their_number_among_the_data(exclude, left_out):
    samples = read("Title\n" + insert("# a comment\n"), exclude=exclude).samples
    assert set(samples.rows) == set(range(1, 13)) - left_out
    np.testing.assert_array_equal(samples.values, Y[samples.rows - 1])


@pytest.mark.parametrize("exclude", ["0", "13", "5-3", "-4", "last13", "three", "1-12"])
def test_bad_exclusions_are_refused(exclude):
    with pytest.raises(ValueError, match="`exclude`"):
        read(PLAIN, exclude=exclude)


def test_excluding_a_damaged_row_makes_the_file_readable():
    for line in ("1.3,about 0.5", "1.3,0,25"):
        np.testing.assert_array_equal(read(insert(line), exclude="7").samples.values, Y)


def test_measured_files_agree_with_numpy(measured):
    paths = [*measured.glob("*.csv"), *measured.glob("*.dat")]
    assert paths
    for path in paths:
        expected = np.loadtxt(path, **({"delimiter": ",", "skiprows": 1} if path.suffix == ".csv" else {}))
        file = read_lab_file(path)
        found = [array for array in (file.samples.t, file.samples.values, file.samples.sigma) if array is not None]
        np.testing.assert_array_equal(np.transpose(found), expected)
        assert codes(file) == []


@settings(max_examples=150)
@given(
    points=st.lists(st.tuples(st.floats(-1e9, 1e9), st.floats(1e-12, 1e3)), min_size=3, max_size=20),
    step=st.floats(1e-12, 1e6),
    order=st.permutations(range(3)),
    dialect=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", " .", " ,", "|."]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]),
    line_end=st.sampled_from(["\n", "\r\n", "\r"]),
    above=st.sampled_from(["", "Scan 7 of Tuesday\n\n", "# gain: 3\n#"]),
    quote=st.sampled_from(["", '"']),
)
def test_any_table_survives_any_dialect(points, step, order, dialect, encoding, line_end, above, quote):
    separator, mark = dialect
    table = np.array([(index * step, *point) for index, point in enumerate(points)])
    lines = [["delay_µs", "signal", "error"], *([f"{x:.16e}".replace(".", mark) for x in row] for row in table)]
    text = above + "".join(separator.join(quote + line[i] + quote for i in order) + "\n" for line in lines)
    samples = read(text.replace("\n", line_end).encode(encoding)).samples
    np.testing.assert_array_equal(np.transpose([samples.t, samples.values, samples.sigma]), table)
    assert samples.time_unit == "us"


CELLS = ["0", "1", "2", "0.5", "-1,5", "1.000", "1e308", "3j", "5%", "", "nan", "t", "value", "p", "sigma", "shots"]
CELLS += ["n0", "n1", "exact", "value_y", "phi", "us", "x", '"', "#", "(", "²"]


@settings(max_examples=300)
@given(st.lists(st.lists(st.sampled_from(CELLS), max_size=4), max_size=8), st.sampled_from(",;\t "), st.booleans())
def test_any_text_gives_sound_samples_or_a_remedy(lines, separator, add_rows):
    text = "\n".join(separator.join(line) for line in lines)
    try:
        samples = read(text + ("\n" + rows("{t},{k},1000").replace(",", separator)) * add_rows).samples
    except ValueError as error:
        assert str(error).endswith(".")  # Which NumPy's and Python's own messages do not.
    else:
        assert np.isfinite([samples.t, samples.values]).all()
        assert samples.sigma is None or (samples.sigma.real > 0).all()
