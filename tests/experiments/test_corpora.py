import numpy as np
import pytest

from experiments import corpora


@pytest.mark.parametrize(
    ("name", "n_rows", "n_classes", "dims"),
    [
        ("japanese_vowels", 640, 9, 12),
        ("pen_digits", 10992, 10, 2),
        ("waveform", 5000, 3, 40),
        ("eye_movements", 2664, 3, 22),
        ("splice", 3175, 3, 1),
    ],
)
def test_counts_match_the_published_ones(data_dir, name, n_rows, n_classes, dims):
    train, test = getattr(corpora, name)()
    assert len(train) + len(test) == n_rows
    assert len(set(train.y)) == len(set(test.y)) == n_classes
    assert train.X[0].shape[-1] == dims


def test_a_draw_is_balanced_disjoint_and_hidden():
    labeled, pool = corpora.draw(corpora.make_waveform(100), per_class=4, n_unlabeled=50, seed=1)
    X, y = corpora.hide(labeled, pool)
    assert np.bincount(y + 1).tolist() == [50, 4, 4, 4]
    assert len(np.unique(X, axis=0)) == 62


def test_standardizing_uses_the_training_rows_only():
    rows = corpora.make_waveform(50)
    train, test = corpora.standardize(rows, rows.map(lambda x: x + rows.X.std(axis=0)))
    np.testing.assert_allclose(train.X.std(axis=0), 1)
    np.testing.assert_allclose(test.X.mean(axis=0), 1)
