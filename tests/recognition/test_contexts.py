import numpy as np
import pytest

from ssl_gmm_hmm import Recognizer, load

LEXICON = {"ab": [["a", "b"]], "cb": [["c", "b"]], "bc": [["b", "c"]]}
# The unit b sounds different in each word.
LEVELS = {"ab": [2, 5], "cb": [8, 3.5], "bc": [6.5, 8], "ca": [8, 2]}


def record(words, rng):
    levels = [0, *(level for word in words for level in [*LEVELS[word], 0])]
    return np.repeat(levels, 6)[:, None] + rng.normal(0, 0.3, (6 * len(levels), 2))


@pytest.fixture(scope="module")
def fitted():
    rng = np.random.default_rng(0)
    y = [rng.choice(list(LEXICON), 3).tolist() for _ in range(45)]
    return Recognizer(LEXICON, random_state=0).fit([record(own, rng) for own in y], y)


def test_frequent_contexts_get_units_and_each_plain_unit_keeps_data(fitted):
    assert fitted.units_[:4] == ["a", "b", "c", "background"]
    assert len(fitted.units_[4:]) == fitted.choices_["triphones"].value == 3
    assert set(fitted.units_[4:]) < {"a-b+#", "c-b+#", "#-b+c", "#-c+b", "b-c+#"}
    fitted.model_.check()


def test_alignment_reports_plain_units(fitted):
    X = [record(["cb", "bc", "ab"], np.random.default_rng(1))]
    (path,) = fitted.align(X, fitted.predict(X), units=True)
    assert [segment[2] for segment in path] == list("cbbcab")


def test_a_saved_model_spells_a_new_word_with_plain_units(fitted, tmp_path):
    fitted.save(tmp_path / "m.npz")
    loaded, X = load(tmp_path / "m.npz"), [record(["ca", "cb"], np.random.default_rng(2))]
    assert loaded.segment(X) == fitted.segment(X)
    assert loaded.set_params(lexicon=LEXICON | {"ca": [["c", "a"]]}).predict(X) == [["ca", "cb"]]
