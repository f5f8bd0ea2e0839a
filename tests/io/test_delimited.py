import csv
import gzip
import io

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ssl_gmm_hmm.io import files, read_dataset

from .samples import contents, put

CLEAN = "height,mass,label\n1.5,-1200.25,café\n0.25,3,tea\n2,4.5,\n"
EXPECTED = ([[[1.5, -1200.25]], [[0.25, 3]], [[2, 4.5]]], ["café", "tea", None])
BODY = CLEAN.partition("\n")[2]

SAME = {
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "gzip": gzip.compress(CLEAN.encode("utf-16")),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "tab retyped": CLEAN.replace(",", "\t").replace("0.25\t3", "0.25  3"),
    "spaces": "# " + CLEAN.replace(",\n", ",?\n").replace(",", "  "),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "grouped": CLEAN.replace(",", ";").replace(".", ",").replace("-1200", "−1.200"),
    "quoted thousands": CLEAN.replace("-1200.25", '"-1,200.25"'),
    "declared delimiter": "sep=|\n" + CLEAN.replace(",", "|"),
    "title": "Measurements, May\n\n" + CLEAN,
    "padded title": "Measurements,,\n,,\n" + CLEAN,
    "no header": BODY,
    "blank rows": CLEAN.replace("\n", "\n\n , ,\n"),
    "stray spaces": CLEAN.replace(",", " , "),
    "trailing delimiters": CLEAN.replace("\n", ",,\n"),
    "repeated header": CLEAN.replace("2,4.5", "height,mass,label\n2,4.5"),
    "pandas index": ",height,mass,label\n0,1.5,-1200.25,café\n1,0.25,3,tea\n2,2,4.5,NA\n",
    "R row names": '"height","mass","label"\n"1",1.5,-1200.25,café\n"2",0.25,3,tea\n"3",2,4.5,?\n',
    "index without a header": "0,1.5,-1200.25,café\n1,0.25,3,tea\n2,2,4.5,\n",
    "separate accent": CLEAN.replace("é", "e\u0301"),
}


@pytest.mark.parametrize("name", SAME)
def test_files_as_people_save_them(tmp_path, name):
    assert contents(read_dataset(put(tmp_path / "t.txt", SAME[name]))) == EXPECTED


@pytest.mark.parametrize("label", ["café", "Größe", "niño", "São João", "5 € – µs", "cœur", "à"])
def test_windows_1252_is_read_with_a_note(tmp_path, caplog, label):
    path = put(tmp_path / "t.csv", CLEAN.replace("café", label).encode("cp1252"))
    assert read_dataset(path).y[0] == label
    assert "as Windows-1252" in caplog.text


@pytest.mark.parametrize(
    ("label", "encoding"),
    [
        ("да", "cp1251"),
        ("ναι", "cp1253"),
        ("żółw", "cp1250"),
        ("café", "mac-roman"),
        ("café", "cp850"),
        ("日本語", "shift-jis"),
    ],
)
def test_another_code_page_is_named_and_then_read(tmp_path, label, encoding):
    path = put(tmp_path / "t.csv", CLEAN.replace("café", label).encode(encoding))
    with pytest.raises(ValueError, match=r"t\.csv, line 2: byte 0x.*--encoding"):
        read_dataset(path)
    assert read_dataset(path, encoding=encoding).y[0] == label


@pytest.mark.parametrize("mark", [";", " ;", "|", ".", "\\", ",;"])
@pytest.mark.parametrize("header", ["", "label,x,y\n"])
def test_a_mark_that_ends_every_record(tmp_path, mark, header):
    rows = "".join(f"{row}{mark}\n" for row in ("a,1.5,2.5", "a,0.5,-1.0", "b,3.5,4.5"))
    data = read_dataset(put(tmp_path / "t.txt", header + rows))
    assert contents(data) == ([[[1.5, 2.5]], [[0.5, -1]], [[3.5, 4.5]]], ["a", "a", "b"])


def test_a_stray_quote_swallows_no_rows(tmp_path):
    text = 'x\tsaid\tlabel\n1.5\t"So, she began\ta\n2.5\tand ended."\tb\n'
    text += '3.5\t"No," he said\t"c\t""d"""\n'
    data = read_dataset(put(tmp_path / "t.tsv", text))
    assert contents(data) == ([[[1.5]], [[2.5]], [[3.5]]], ["a", "b", 'c\t"d"'])
    with pytest.raises(ValueError, match="line 2: a stray quote joins 2 lines"):
        read_dataset(put(tmp_path / "t.csv", 'x,said,label\n1,"So,a\n2,end",b\n3,no,c\n'))
    assert len(read_dataset(put(tmp_path / "t.csv", 'x,said,label\n1,"So\nend",b\n3,no,c\n'))) == 2


def test_an_ambiguous_comma_is_named_and_then_read(tmp_path):
    path = put(tmp_path / "t.tsv", "x\tlabel\n1,234\ta\n5,678\tb\n")
    with pytest.raises(ValueError, match=r"line 2.*'1,234' is ambiguous.*--decimal"):
        read_dataset(path)
    assert read_dataset(path, decimal=",").frames[0, 0] == 1.234
    assert read_dataset(path, decimal=".").frames[0, 0] == 1234


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("a,b,label\n", "no rows"),
        (CLEAN + "1,2\n", "line 5: 2 cells where 3"),
        (CLEAN + "1,2,a,b\n", "line 5: 4 cells where 3"),
        (CLEAN + "1,2x,a\n", "line 5: column 'mass': '2x' is not a number"),
        (CLEAN + "1,1_0,a\n", "'1_0' is not a number"),
        (CLEAN + "1,inf,a\n", "line 5.*infinite"),
        (CLEAN + "1,NA,a\n", "line 5: column 'mass'.*missing.*--drop-missing"),
        (CLEAN + '1,2,"a\n3,4,b\n', "line 5: a quote is never closed"),
        ("x,y,label\n5%,1,a\n6%,2,b\n", "'5%' is not a number"),
        ("x,x,label\n1,2,a\n", "two columns are named 'x'"),
        ("id,x,label\na,1,b\nTotal,1,\n", "line 3.*sums"),
        ("400,410,420,species\n" + "0.5,0.2,0.1,oak\n" * 4, "line 1.*--header"),
        ("1,2,oops,3\n1,2,3,4\n5,6,7,8\n", "line 1.*--header"),
    ],
)
def test_faults_are_named_by_line(tmp_path, text, message):
    with pytest.raises(ValueError, match=message):
        read_dataset(put(tmp_path / "t.csv", text))


def test_limits(tmp_path, monkeypatch):
    with pytest.raises(ValueError, match="expands more than"):
        read_dataset(put(tmp_path / "bomb.csv.gz", gzip.compress(b"0" * (1 << 25))))
    with pytest.raises(ValueError, match="cut off"):
        read_dataset(put(tmp_path / "short.csv.gz", gzip.compress(CLEAN.encode())[:-9]))
    with pytest.raises(ValueError, match="at most 100000 columns"):
        read_dataset(put(tmp_path / "wide.csv", "1," * 100_001 + "1"), header=False)
    monkeypatch.setattr(files, "MAX_LINE", 10)
    with pytest.raises(ValueError, match="line 1: a line may have at most 10"):
        read_dataset(put(tmp_path / "long.csv", CLEAN))


NUMBERS = st.floats(-1e9, 1e9)
LABELS = st.text('ab;,"\t|é ', max_size=5).map(lambda text: f"c{text}d")


@settings(max_examples=60, derandomize=True, deadline=None)
@given(
    st.lists(st.tuples(NUMBERS, NUMBERS, LABELS), min_size=1, max_size=6),
    st.sampled_from(",;\t|"),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
)
def test_what_the_csv_module_writes_comes_back(tmp_path_factory, rows, delimiter, encoding):
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter).writerows([("a", "b", "label"), *rows])
    path = put(tmp_path_factory.getbasetemp() / "property.csv", text.getvalue().encode(encoding))
    assert contents(read_dataset(path)) == ([[[a, b]] for a, b, _ in rows], [r[2] for r in rows])
