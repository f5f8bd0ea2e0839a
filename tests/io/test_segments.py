import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from praatio import textgrid

from ssl_gmm_hmm.io import read_mlf, read_segments

from .samples import put

EXPECTED = [(0, 0.1, "sil", None), (0.1, 0.25, "é", None)]
MLF = '#!MLF!#\n"*/a.lab"\n0 1000000 sil -3.5 word\n1000000 2500000 é\n.\n"*/b.lab"\nyes\n.\n'
GRID = (
    'File type = "ooTextFile"\nObject class = "TextGrid"\n\n0 0.3 <exists> 2\n'
    '"TextTier" "pitch" 0 0.3 1 0.2 "120"\n"IntervalTier" "x" 0 0.3 3 ! a comment with 5\n'
    '0 1e-1 "sil" 0.1 0.25 "é" 0.25 0.3 ""'
)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.lab", "0 1000000 sil\n1000000 2500000 \\303\\251 -12.5\n///\n0 5 other\n"),
        ("a.lab", '0.0\t0.1\tsil\n0,1\t0,25\t"é"\n'),
        ("a.lab", "separator ;\n#\n 0.1 26 sil ; score 1\n 0.25 26 é\n"),
        (
            "a.lab",
            "0 500000 x^x-sil+é=x/A:0[2]\n500000 1000000 x^x-sil+é=x/A:0[3]\n"
            "1000000 2500000 x^sil-é+x=x/A:0[2]\n",
        ),
        ("A.PHN", "0 1600 sil\n1600 4000 é\n"),
        ("a.TextGrid", GRID),
    ],
)
def test_each_dialect(tmp_path, name, text):
    assert read_segments(put(tmp_path / name, text)) == EXPECTED


def test_master_label_file(tmp_path):
    entries = read_mlf(put(tmp_path / "a.mlf", MLF))
    assert entries == {"*/a.lab": EXPECTED, "*/b.lab": [(0, float("inf"), "yes", None)]}


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.lab", "", "empty"),
        ("a.lab", "one\ntwo\n", "line 1: expected a start"),
        ("a.lab", "0 5 a\n9 7 b\n", "line 2: a segment from"),
        ("a.mlf", MLF[:-2], "line 6: cut off"),
        ("a.mlf", '#!MLF!#\n"*" -> "labels"\n', "line 2"),
        ("a.TextGrid", GRID[:-12], "cut off"),
        ("a.TextGrid", GRID.replace('"sil"', "7"), "line 7: expected quoted text"),
    ],
)
def test_faults_are_named(tmp_path, name, text, message):
    with pytest.raises(ValueError, match=message):
        (read_mlf if name == "a.mlf" else read_segments)(put(tmp_path / name, text))


@settings(max_examples=40, derandomize=True, deadline=None)
@given(
    st.lists(st.text('aə"! =1\n', max_size=5).map(lambda t: f"<{t}>"), min_size=1, max_size=4),
    st.sampled_from(["short_textgrid", "long_textgrid"]),
)
def test_reads_what_praatio_writes(tmp_path_factory, labels, form):
    intervals = [(i + 0.25, i + 1.0, label) for i, label in enumerate(labels)]
    grid, path = textgrid.Textgrid(), tmp_path_factory.getbasetemp() / "property.TextGrid"
    for name in ("words", "syllables"):
        grid.addTier(textgrid.IntervalTier(name, intervals, 0, 9))
    grid.save(str(path), form, includeBlankSpaces=True)
    assert [segment[:3] for segment in read_segments(path, tier="syllables")] == intervals
    with pytest.raises(ValueError, match="--tier; it has 'words', 'syllables'"):
        read_segments(path)
