import numpy as np
import pytest

from ssl_gmm_hmm.features import add_deltas, normalize


def test_deltas_of_a_parabola_are_its_derivatives():
    time = np.arange(20.0)
    result = add_deltas((time**2)[:, None])
    np.testing.assert_allclose(result[4:-4, 1], 2 * time[4:-4])
    np.testing.assert_allclose(result[4:-4, 2], 2)


def test_one_frame_has_no_slope_and_keeps_its_precision():
    result = add_deltas(np.float32([[3, 4]]))
    assert result.dtype == np.float32
    assert result.tolist() == [[3, 4, 0, 0, 0, 0]]


def test_normalize_standardizes_and_zeroes_a_constant_column():
    frames = np.random.default_rng(0).normal(1e4, 0.1, (50, 3))
    frames[:, 2] = 0.1
    result = normalize(frames)
    np.testing.assert_allclose(result.mean(axis=0), 0, atol=1e-9)
    np.testing.assert_allclose(result.std(axis=0), [1, 1, 0])
    np.testing.assert_allclose(
        normalize(frames, variance=False), frames - frames.mean(axis=0), atol=1e-9
    )


@pytest.mark.parametrize("transform", [add_deltas, normalize])
@pytest.mark.parametrize("shape", [(5,), (0, 3), (2, 3, 4)])
def test_other_shapes_are_refused(transform, shape):
    with pytest.raises(ValueError, match="frames, dims"):
        transform(np.zeros(shape))
