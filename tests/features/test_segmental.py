import numpy as np
import pytest

from ssl_gmm_hmm.features import segmental_vectors

FRAMES = np.random.default_rng(0).normal(size=(40, 2))


def test_regions_are_three_four_three_with_context():
    regions = [(7, 10), (10, 13), (13, 17), (17, 20), (20, 23)]
    means = [FRAMES[a:b].mean(axis=0) for a, b in regions]
    np.testing.assert_allclose(
        segmental_vectors(FRAMES, [(10, 20)], context=3)[0], np.hstack([*means, np.log(10)])
    )
    np.testing.assert_allclose(
        segmental_vectors(FRAMES, [(10, 20)])[0], np.hstack([*means[1:4], np.log(10)])
    )


def test_fractions_of_frames_count_by_their_overlap():
    finer = segmental_vectors(FRAMES.repeat(100, axis=0), [(350, 550)])
    np.testing.assert_allclose(segmental_vectors(FRAMES, [(3.5, 5.5)])[0, :-1], finer[0, :-1])


def test_edge_frames_stand_in_outside_the_recording():
    vector = segmental_vectors(FRAMES, [(0, 40)], context=5)[0]
    np.testing.assert_allclose(vector[:2], FRAMES[0])
    np.testing.assert_allclose(vector[8:10], FRAMES[-1])


def test_an_empty_segment_is_named():
    with pytest.raises(ValueError, match="segment 1"):
        segmental_vectors(FRAMES, [(0, 4), (4, 4)])
