from ssl_gmm_hmm.features import TIMIT_48_TO_39, TIMIT_61_TO_39, TIMIT_61_TO_48


def test_the_sets_have_their_sizes():
    assert len(TIMIT_61_TO_48) == len(TIMIT_61_TO_39) == 61
    assert set(TIMIT_61_TO_48.values()) - {None} == set(TIMIT_48_TO_39)
    assert len(TIMIT_48_TO_39) == 48
    assert len(set(TIMIT_48_TO_39.values())) == 39


def test_known_phones():
    folded = {p: (TIMIT_61_TO_48[p], TIMIT_61_TO_39[p]) for p in ("ax-h", "bcl", "zh", "q")}
    assert folded == {
        "ax-h": ("ax", "ah"),
        "bcl": ("vcl", "sil"),
        "zh": ("zh", "sh"),
        "q": (None, None),
    }
