"""One series per row, padding, relational ARFF, and MATLAB's files."""

import numpy as np
import pytest
from scipy.io import savemat

from ssl_gmm_hmm import Dataset, HMMClassifier
from ssl_gmm_hmm.features import FrontEnd
from ssl_gmm_hmm.io import read_dataset, write_dataset

from .samples import contents, put

SERIES = [[0.5, 1.5, 2, 3, 4, 5, 7], [6.5, 7, 8, 9], [1.5, 1, 2, 3, 5]]
EXPECTED = ([[[value] for value in series] for series in SERIES], [1, 2, 1])
PADDED = np.array([series + [np.nan] * (7 - len(series)) for series in SERIES])
NAMES = [f"t{i}" for i in range(7)]


def rows(form, pad, delimiter=","):
    padded = ([*map(str, series), *[pad] * (7 - len(series))] for series in SERIES)
    values = (delimiter.join(cell for cell in cells if cell is not None) for cells in padded)
    return "".join(form.format(*pair) + "\n" for pair in zip(EXPECTED[1], values, strict=True))


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.tsv", rows("{}\t{}", "NaN", "\t")),
        ("a.txt", rows("  {}.0000000e+00  {}", "NaN", "  ")),
        ("a.csv", rows("{},{}", "")),
        ("a.csv", rows("{1},{0}", "?")),
        ("a.csv", ",".join(["kind", *NAMES]) + "\n" + rows("{},{}", "NA")),
        (
            "a.arff",
            "".join(f"@attribute {name} numeric\n" for name in NAMES)
            + "@attribute target {1,2}\n@data\n"
            + rows("{1},{0}", "?"),
        ),
        ("a.ts", "@classLabel true 1 2\n@data\n" + rows("{1}:{0}", "?")),
    ],
)
def test_padding_shows_a_series_per_row(tmp_path, name, text):
    path = put(tmp_path / name, text)
    for options in {}, {"drop_missing": True}, {"like": read_dataset(path)}:
        assert contents(read_dataset(path, **options)) == EXPECTED


def test_rows_of_unequal_length_need_the_option(tmp_path):
    path = put(tmp_path / "a.csv", rows("{},{}", None))
    assert contents(read_dataset(path, series=True)) == EXPECTED
    with pytest.raises(ValueError, match="cells where"):
        read_dataset(path)


def test_equal_rows_are_vectors_unless_told_or_needed(tmp_path):
    path = put(tmp_path / "a.csv", rows("{},{}", "0.5"))
    assert read_dataset(path).frames.shape == (3, 7)
    series = read_dataset(path, series=True)
    model = HMMClassifier(criterion="ml", max_iter=1).fit(list(series), series.y)
    for like in series, model:
        assert contents(read_dataset(path, like=like)) == contents(series)
    unlabeled = read_dataset(put(tmp_path / "b.csv", "0.5,1.5,2.5\n"), like=series)
    assert contents(unlabeled) == ([[[0.5], [1.5], [2.5]]], [None])


@pytest.mark.parametrize(
    "text", ["1,0.5,2.5,3.5,?\n2,0.5,2.5,1.5,4.5\n", "1,0.5,?,3.5,4,5\n2,0.5,2,1.5,?,?\n"]
)
def test_other_gaps_are_no_padding(tmp_path, text):
    with pytest.raises(ValueError, match=r"line 1: column .*missing"):
        read_dataset(put(tmp_path / "a.csv", text))


@pytest.mark.parametrize("X", [PADDED, PADDED[:, :, None]])
def test_padded_arrays(tmp_path, X):
    np.savez(tmp_path / "a.npz", X=X, y=EXPECTED[1])
    assert contents(read_dataset(tmp_path / "a.npz")) == EXPECTED


def test_a_gap_inside_an_array_is_refused_or_dropped(tmp_path):
    np.save(path := tmp_path / "a.npy", [[[1], [np.nan], [3], [np.nan]]])
    with pytest.raises(ValueError, match=r"sequence 0 \(1\), frame 1"):
        read_dataset(path)
    assert read_dataset(path, drop_missing=True)[0].tolist() == [[1], [3]]


def relational(names, data):
    inner = "".join(f"@attribute {name} numeric\n" for name in names.split())
    return f"@attribute s relational\n{inner}@end s\n@attribute c {{a,b}}\n@data\n{data}"


def test_relational_arff(tmp_path):
    uea = relational("t1 t2 t3", "'1,2,3\\n4,5,6',a,{2}\n\"3,2,?\\n6,5,?\",b\n")
    data = read_dataset(put(tmp_path / "a.arff", uea))
    assert contents(data) == ([[[1, 4], [2, 5], [3, 6]], [[3, 6], [2, 5]]], ["a", "b"])
    assert data.weights.tolist() == [2, 1]
    bags = relational("f1 f2", "'1,2\\n3,4\\n5,6',a\n'7,8',b\n")
    assert contents(read_dataset(put(tmp_path / "a.arff", bags)))[0] == [
        [[1, 2], [3, 4], [5, 6]],
        [[7, 8]],
    ]


def test_weighted_arff(tmp_path):
    text = "@attribute v real\n@attribute c {a,b}\n@data\n"
    text += "1,a,{5}\n2,b, { 0.5 } % note\n3,a\n{0 7},{2}\n"
    data = read_dataset(put(tmp_path / "a.arff", text))
    assert (data.frames.ravel().tolist(), data.weights.tolist()) == ([1, 2, 3, 7], [5, 0.5, 1, 2])


def cells(items):
    array = np.empty(len(items), object)
    array[:] = [np.array(item) for item in items]
    return array


SEQUENCES = [np.arange(2.0 * n).reshape(n, 2) + n for n in (3, 5, 4)]
EQUAL = np.array([x[:3] for x in SEQUENCES] + [SEQUENCES[1][2:]])


@pytest.mark.parametrize(
    ("variables", "options", "expected"),
    [
        ({"X": cells(SEQUENCES), "y": [1, 2, 1]}, {}, SEQUENCES),
        ({"mixout": cells([x.T for x in SEQUENCES]), "consts": {"lab": [1, 2, 1]}}, {}, SEQUENCES),
        ({"s": {"data": cells(SEQUENCES), "labels": cells(["1", "2", "1"])}}, {}, SEQUENCES),
        (
            {"a": EQUAL[:3], "b": EQUAL, "k": [1, 2, 1]},
            {"columns": "a", "label_column": "k"},
            EQUAL[:3],
        ),
        ({"X": EQUAL.transpose(1, 2, 0), "Y": [[1], [2], [1], [2]]}, {}, EQUAL),
        ({"fea": EQUAL[0], "gnd": np.uint8([1, 2, 1])}, {}, EQUAL[0][:, None]),
        ({"X": EQUAL[0].T, "y": [1, 2, 1]}, {}, EQUAL[0][:, None]),
    ],
)
def test_matlab(tmp_path, variables, options, expected):
    savemat(path := tmp_path / "a.mat", variables, do_compression=True)
    labels = [1, 2, 1, 2][: len(expected)]
    assert contents(read_dataset(path, **options)) == ([x.tolist() for x in expected], labels)


def test_matlab_faults(tmp_path):
    savemat(path := tmp_path / "a.mat", {"train": EQUAL, "test": EQUAL})
    with pytest.raises(ValueError, match="only 'train', 'test'; --columns"):
        read_dataset(path)
    with pytest.raises(ValueError, match="damaged"):
        read_dataset(put(path, path.read_bytes()[:200]))
    with pytest.raises(ValueError, match="-v7"):
        read_dataset(put(path, b"MATLAB 7.3 MAT-file\0"))


GAPPY = Dataset(
    [[[1.5, np.nan], [np.nan, 4], [3.5, 6]], [[7.5, 8]]], list("ab"), missing="marginalize"
)


@pytest.mark.parametrize("format", ["npz", "csv", "ark", "htk", "shards"])
def test_gaps_are_written_and_read_back(tmp_path, format):
    write_dataset(path := tmp_path / f"a.{format}", GAPPY)
    path = path / "manifest.csv" if format == "htk" else path
    for options in {"missing": "marginalize"}, {"like": GAPPY}:
        np.testing.assert_array_equal(read_dataset(path, **options).load().frames, GAPPY.frames)
    if format != "shards":
        with pytest.raises(ValueError, match=r"--missing marginalize.*--drop-missing"):
            read_dataset(path)
        assert read_dataset(path, drop_missing=True).frames.tolist() == [[3.5, 6], [7.5, 8]]


@pytest.mark.parametrize("format", ["npz", "ark"])
def test_a_gap_does_not_spread_through_the_front_end(tmp_path, format):
    write_dataset(path := tmp_path / f"a.{format}", GAPPY)
    front_end = FrontEnd(normalize="mean", deltas=1)
    frames = read_dataset(path, front_end=front_end, missing="marginalize")[0]
    np.testing.assert_array_equal(np.isnan(frames), np.tile(np.isnan(GAPPY[0]), 2))
    assert frames[[0, 2], 0].tolist() == [-1, 1]
