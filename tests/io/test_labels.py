"""Label lists, labels that look like "no label", and notes on what matches nothing."""

import pytest

from ssl_gmm_hmm.io import read_dataset, write_dataset

from .samples import put, tones


@pytest.fixture(scope="module")
def audio(tmp_path_factory):
    folder = tmp_path_factory.mktemp("labels") / "audio"
    tones(folder / "a.wav", seconds=0.05), tones(folder / "b.wav", seconds=0.05)
    return folder


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (
            "filename,fold,target,category\na.wav,1,0,big dog\nb.wav,1,1,rain\n",
            {"label_column": "category"},
        ),
        ("fold;Kind;clip\n1;rain;audio\\b.wav\n2;big dog;audio\\a.wav\n", {"label_column": "kind"}),
        ("id\tspeaker\tlabel\na\ts1\tbig dog\nb\ts1\train\n", {}),
        ("sep=,\nfile,fold,label\na.wav,1,big dog\nb.wav,2,rain\n", {}),
        ("label,file\nrain,b.flac\nbig dog,a.flac\n", {}),
        ("a.wav,1,big dog\nb.wav,2,rain\n", {"label_column": 3}),
        ("n,key,what\n1,b,rain\n2,a,big dog\n", {"label_column": "what", "id_column": "key"}),
        ("./audio/a.wav big dog\n./audio/b.wav rain\n", {}),
    ],
)
def test_labels_from_a_table_of_metadata(tmp_path, caplog, audio, text, options):
    data = read_dataset(audio, labels=put(tmp_path / "meta.csv", text), **options)
    assert data.y.tolist() == ["big dog", "rain"]
    assert "match no" not in caplog.text and "without effect" not in caplog.text


@pytest.mark.parametrize(
    ("options", "message"),
    [({}, "could be in 'fold', 'kind'"), ({"label_column": "nope"}, "no column 'nope'")],
)
def test_a_row_of_metadata_is_never_one_label(tmp_path, audio, options, message):
    meta = put(tmp_path / "meta.csv", "file,fold,kind\na.wav,1,dog\nb.wav,2,rain\n")
    with pytest.raises(ValueError, match=message):
        read_dataset(audio, labels=meta, **options)


def test_labels_in_order_may_have_spaces(tmp_path):
    path, labels = put(tmp_path / "t.csv", "x\n1.5\n0.5\n"), put(tmp_path / "y", "song A\nsong B\n")
    assert read_dataset(path, labels=labels).y.tolist() == ["song A", "song B"]


@pytest.mark.parametrize(
    ("options", "note"),
    [
        ({"labels": "a x\nbb y\n"}, "1 of its ids match no example: 'bb'"),
        ({"labels": "a x\nbb y\n"}, "no label for 1 examples: 'b'"),
        ({"labels": "a Walk\nb walk\n"}, "'Walk', 'walk' are different classes"),
        (
            {"labels": "a x\nb y\n", "label_column": "kind"},
            "without effect on these data: --label-column",
        ),
        ({"labels": "a x\nb y\n", "map_labels": {"X": "y"}}, "no example has the labels 'X'"),
        ({"labels": "a x\nb y\n", "unlabeled": "z"}, "no example has the label 'z'"),
        ({"tier": "words", "columns": "x"}, "without effect on these data: --columns, --tier"),
        ({"segments": "u a 0 0.04\nv b 0 0.04\nw c 0 1\n"}, "1 recordings are not used: 'c'"),
    ],
)
def test_what_is_not_used_is_named(tmp_path, caplog, audio, options, note):
    files = {key: put(tmp_path / key, options[key]) for key in {"labels", "segments"} & {*options}}
    read_dataset(audio, **options | files)
    assert note in caplog.text


def test_columns_that_a_model_overrules_are_named(tmp_path, caplog):
    first = read_dataset(path := put(tmp_path / "t.csv", "u,v,label\n1.5,2.5,a\n"))
    read_dataset(path, like=first, columns="u,v")
    assert not caplog.text
    assert read_dataset(path, like=first, ignore_columns="u").n_features == 2
    assert "--ignore-columns" in caplog.text


def test_a_folders_name_overrules_a_label_column_with_a_note(tmp_path, caplog):
    put(tmp_path / "ann/1.csv", "x,label\n1.5,walk\n0.5,walk\n")
    assert read_dataset(tmp_path).y.tolist() == ["ann"]
    assert "replaces other labels inside 1 files" in caplog.text


def test_declared_classes_are_classes(tmp_path):
    path = put(tmp_path / "a.ts", "@classLabel true -1 0 1\n@data\n1:-1\n2:0\n3:1\n4:?\n")
    assert read_dataset(path).y.tolist() == [-1, 0, 1, None]
    hidden = read_dataset(path, unlabeled=-1)
    assert hidden.y.tolist() == read_dataset(path, like=hidden).y.tolist() == [None, 0, 1, None]
    text = "@attribute v real\n@attribute c {NA,EU,null}\n@data\n1,NA\n2,EU\n3,?\n7,null\n"
    data = read_dataset(put(tmp_path / "a.arff", text))
    assert data.y.tolist() == ["NA", "EU", None, "null"]
    assert read_dataset(put(tmp_path / "b.csv", "v,c\n1,NA\n"), like=data).y.tolist() == ["NA"]
    for name in "a.npz", "a.shards":
        write_dataset(tmp_path / name, data)
        assert read_dataset(tmp_path / name).y.tolist() == data.y.tolist()


def test_without_a_marker_words_are_classes(tmp_path):
    path = put(tmp_path / "t.csv", "x,label\n1.5,NA\n0.5,EU\n2.5,\n")
    assert read_dataset(path, unlabeled=None).y.tolist() == ["NA", "EU", None]
    audio = tones(tmp_path / "a.wav")
    put(tmp_path / "a.lab", "0.0 0.1 ?\n0.1 0.2 a\n")
    assert read_dataset(audio).y.tolist() == [None, "a"]
    data = read_dataset(audio, unlabeled=None)
    assert data.y.tolist() == read_dataset(audio, like=data).y.tolist() == ["?", "a"]
