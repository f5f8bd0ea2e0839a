import numpy as np
import pytest

from ssl_gmm_hmm.features import FrontEnd
from ssl_gmm_hmm.io import read_dataset

from .samples import contents, put

FRAMES = "who,word,t,x,label\na,1,1,2.5,u\nb,1,0,9.5,\na,1,0,1.5,\nb,1,1,8.5,v\n"


def test_rows_are_grouped_and_ordered_into_sequences(tmp_path):
    data = read_dataset(put(tmp_path / "t.csv", FRAMES), sequence_column="who,word")
    assert contents(data) == ([[[1.5], [2.5]], [[9.5], [8.5]]], ["u", "v"])
    assert data.ids.tolist() == ["a/1", "b/1"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sequence_column": "word"}, "line 5.*'u' and 'v'"),
        ({"sequence_column": "who", "order_column": "word"}, "comes twice"),
        ({"label_column": "nope"}, "no column 'nope'; it has 'who'"),
        ({"label_column": "w*"}, "exactly one"),
        ({"front_end": FrontEnd(deltas=1)}, "need sequences"),
    ],
)
def test_wrong_roles_are_refused(tmp_path, options, message):
    with pytest.raises(ValueError, match=message):
        read_dataset(put(tmp_path / "t.csv", FRAMES), **options)


@pytest.mark.parametrize("columns", ["f1:f2", "f?", "2,3", ["f1", 3], "F1,F2"])
def test_ways_to_name_columns(tmp_path, columns):
    path = put(tmp_path / "t.csv", "g,f1,f2,label\n1,2,3,a\n")
    assert read_dataset(path, columns=columns).feature_names.tolist() == ["f1", "f2"]


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("ID", [5, 5, 7] * 10),
        ("patientId", [5, 5, 7] * 10),
        ("Unnamed: 0", range(30)),
        ("n", range(100, 190, 3)),
        ("n", np.random.default_rng(0).permutation(30)),
    ],
)
def test_an_id_column_is_left_out_and_reported(tmp_path, caplog, name, values):
    rows = "".join(f"{i / 7},{value},{i % 2}\n" for i, value in enumerate(values))
    path = put(tmp_path / "t.csv", f"x,{name},label\n{rows}")
    assert read_dataset(path).feature_names.tolist() == ["x"]
    assert f"left out as ids: '{name}'" in caplog.text
    assert read_dataset(path, columns=["x", name]).n_features == 2


def test_minus_one_is_reported_and_can_be_a_class(tmp_path, caplog):
    path = put(tmp_path / "t.csv", "x,y\n0.5,-1\n1.5,+1\n2.5,1.0\n3.5,?\n")
    assert read_dataset(path).y.tolist() == [None, 1, 1, None]
    assert "1 examples labeled -1 as unlabeled; --unlabeled none" in caplog.text
    data = read_dataset(path, unlabeled=None)
    assert data.y.tolist() == read_dataset(path, like=data).y.tolist() == [-1, 1, 1, None]


def test_labels_as_savetxt_writes_them(tmp_path):
    np.savetxt(tmp_path / "t.txt", [[0.5, 12], [1.5, 12], [2.5, 0], [3.5, -1]])
    assert read_dataset(tmp_path / "t.txt").y.tolist() == [12, 12, 0, None]


def test_leading_zeros_keep_a_label_text(tmp_path):
    assert read_dataset(put(tmp_path / "t.csv", "x,label\n1,007\n2,7\n")).y.tolist() == ["007", "7"]


def test_an_unclear_label_column_is_not_guessed(tmp_path, caplog):
    data = read_dataset(put(tmp_path / "t.csv", "x,sex,vowel\n1.5,f,a\n2.5,f,a\n3.5,m,e\n"))
    assert not data.labeled.any()
    assert "could be in 'sex', 'vowel'" in caplog.text


def test_missing_cells_are_dropped_on_request(tmp_path, caplog):
    path = put(tmp_path / "t.csv", "x,z,label\n1,,a\n2,3,b\n")
    assert contents(read_dataset(path, drop_missing=True)) == ([[[2, 3]]], ["b"])
    assert "left out 1 rows" in caplog.text


@pytest.mark.parametrize("later", ["junk,B,a\n9,2,1\n", "1,2\n", "1,2,u\n", "b;a;kind\n2;1;u\n"])
def test_a_later_table_is_read_like_the_first(tmp_path, later):
    first = read_dataset(put(tmp_path / "a.csv", "a,b,kind\n5,6,u\n7,8,v\n"), label_column="kind")
    assert read_dataset(put(tmp_path / "b.csv", later), like=first).frames.tolist() == [[1, 2]]


def test_a_later_table_must_have_the_columns(tmp_path):
    first = read_dataset(put(tmp_path / "a.csv", FRAMES), sequence_column="who,word")
    with pytest.raises(ValueError, match="lacks the sequence column 'who'"):
        read_dataset(put(tmp_path / "b.csv", "word,x\n1,2\n"), like=first)
    with pytest.raises(ValueError, match="lacks the columns 'x'"):
        read_dataset(put(tmp_path / "b.csv", "who,word,z\na,1,2\n"), like=first)


@pytest.mark.parametrize(
    "text",
    [
        "id,sequence,label\nr1,ACG,x\nr2,GGT,y\n",
        "p1,p2,p3,class\nA,C,G,x\nG,G,T,y\n",
        "tokens,label\nA C G,x\nG G T,y\n",
        "seq_id,base,label\n1,A,x\n1,C,x\n1,G,x\n2,G,y\n2,G,y\n2,T,y\n",
    ],
)
def test_text_is_symbols(tmp_path, text):
    data = read_dataset(put(tmp_path / "t.csv", text))
    assert contents(data) == ([list("ACG"), list("GGT")], ["x", "y"])
    assert contents(read_dataset(tmp_path / "t.csv", like=data)) == contents(data)


def test_labels_are_renamed_or_dropped(tmp_path):
    path = put(tmp_path / "t.csv", "x,label\n1.5,a\n2.5,b\n3.5,c\n")
    data = read_dataset(path, map_labels=put(tmp_path / "map", "a c\nb\n"))
    assert contents(data) == contents(read_dataset(path, like=data))
    assert contents(data) == ([[[1.5]], [[3.5]]], ["c", "c"])
