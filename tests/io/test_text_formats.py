"""ARFF, .ts and FASTA."""

import pytest

from ssl_gmm_hmm.io import read_dataset

from .samples import contents, put

ARFF = """% a comment
@RELATION t
@attribute 'a b' real
@attribute c numeric
@attribute kind {'x, y', "it's"}
@data
1.5, 2, 'x, y' % and another
{1 3, 2 'it\\'s'}
{0 4}
5\t6\t?
"""
TS = "# about\n@dimensions 2\n@classLabel true A b\n@data\n1,2,3:4,5,6:A\n7:8:?\n"
FASTA = ">r1 label=x\nacg\nT\n\n>r2 something else\nGG\n"


def test_arff_with_quotes_and_sparse_rows(tmp_path):
    data = read_dataset(put(tmp_path / "t.arff", b"% caf\xe9\n" + ARFF.encode()))
    assert data.frames.tolist() == [[1.5, 2], [0, 3], [4, 0], [5, 6]]
    assert data.y.tolist() == ["x, y", "it's", "x, y", None]
    assert data.feature_names.tolist() == ["a b", "c"]


def test_ts_with_unequal_lengths(tmp_path):
    data = read_dataset(put(tmp_path / "t.ts", TS))
    assert contents(data) == ([[[1, 4], [2, 5], [3, 6]], [[7, 8]]], ["A", None])


def test_ts_with_timestamps_and_a_missing_value(tmp_path):
    text = "@timeStamps true\n@classLabel false\n@data\n(2007-01-01 00:00:00,1.5),(2007-01-02,?)\n"
    assert contents(read_dataset(put(tmp_path / "t.ts", text), drop_missing=True))[0] == [[[1.5]]]


def test_fasta_with_labels_inside_or_beside(tmp_path):
    path = put(tmp_path / "t.fa", FASTA)
    assert contents(read_dataset(path)) == ([list("ACGT"), list("GG")], ["x", None])
    for labels in ("r2 b\nr1 a\n", "id,label\nr1,a\nr2,b\n", "label\na\nb\n"):
        assert read_dataset(path, labels=put(tmp_path / "y", labels)).y.tolist() == ["a", "b"]


@pytest.mark.parametrize(
    ("labels", "message"),
    [("a\n", "1 labels for 2"), ("u a\nv b\n", "none of its ids"), ("r1 a\nr1 b\n", "line 2")],
)
def test_a_label_file_must_fit(tmp_path, labels, message):
    with pytest.raises(ValueError, match=message):
        read_dataset(put(tmp_path / "t.fa", FASTA), labels=put(tmp_path / "y", labels))


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("t.arff", ARFF + "1,2,'x\n", "line 11: a quote"),
        ("t.arff", ARFF + "{9 1}\n", "line 11.*index"),
        ("t.arff", "@attribute bag relational\n", "relational"),
        ("t.ts", TS + "1,2:3:A\n", "line 7.*differ in length"),
        ("t.ts", TS + "1:A\n", "line 7: 1 dimensions where 2"),
        ("t.ts", TS + "1,2:3,4\n", "line 7.*no class"),
        ("t.ts", TS + "1,2:3,?:A\n", "line 7: dimension 2, value 2: missing"),
        ("t.ts", "@targetLabel true\n@data\n1:2\n", "regression"),
        ("t.fa", "ACGT\n", "line 1"),
        ("t.fa", FASTA + ">r3\n", "line 7: no sequence"),
        ("t.fa", FASTA + "AC9\n", "line 7: '9'"),
    ],
)
def test_faults_are_named_by_line(tmp_path, name, text, message):
    with pytest.raises(ValueError, match=message):
        read_dataset(put(tmp_path / name, text))
