"""HTK truncates the sample period to a whole number of 100 ns before it places its filters."""

import numpy as np
import pytest
from scipy.signal import lfilter

from ssl_gmm_hmm.features import FrontEnd

SAMPLES = lfilter([1], [1, -1.6, 0.9], np.random.default_rng(0).normal(0, 0.01, 20000))


def textbook_mfcc(window, hop, filter_rate, exponent=2):
    """Cepstra 1 to 12 by the HTK Book, with the filters placed for `filter_rate`."""
    frames = np.lib.stride_tricks.sliding_window_view(SAMPLES * 32768, window)[::hop]
    size = 1 << (window - 1).bit_length()
    power = np.abs(np.fft.rfft(frames * np.hamming(window), size)) ** exponent
    mel = np.log1p(np.fft.rfftfreq(size, 1 / filter_rate) / 700)
    filters = np.maximum(0, 1 - np.abs(mel[:, None] * 24 / mel[-1] - np.arange(1, 24)))
    order = np.arange(1, 13)
    cosines = np.cos(np.outer(np.arange(23) + 0.5, order) * np.pi / 23) * np.sqrt(2 / 23)
    return np.log(power @ filters) @ cosines * (1 + 11 * np.sin(np.pi * order / 22))


@pytest.mark.parametrize("rate", [8000, 16000, 22050, 44100, 48000])
def test_the_truncated_period_explains_the_difference(rate):
    def ours(rate, **settings):
        plain = {"energy": "none", "deltas": 0, "preemphasis": 0, "remove_dc": False}
        return FrontEnd(**plain, **settings).frames(SAMPLES, rate)

    window, hop, htk_rate = rate // 40, rate // 100, 1e7 / (10**7 // rate)
    np.testing.assert_allclose(ours(rate), textbook_mfcc(window, hop, rate), atol=5e-3)
    htk = textbook_mfcc(window, hop, htk_rate)
    mimic = ours(round(htk_rate), frame_length=window / htk_rate, frame_shift=hop / htk_rate)
    print(f"{rate}: {np.abs(ours(rate) - htk).max():.3f}, mimicked {np.abs(mimic - htk).max():.3f}")
    assert (np.abs(ours(rate) - htk).max() > 0.03) == (htk_rate != rate)
    np.testing.assert_allclose(mimic, htk, atol=5e-3)


def test_the_magnitude_spectrum_is_htks_and_is_recorded_only_if_used():
    plain = {"energy": "none", "deltas": 0, "preemphasis": 0, "remove_dc": False}
    front_end = FrontEnd(**plain, spectrum="magnitude")
    expected = textbook_mfcc(400, 160, 16000, exponent=1)
    np.testing.assert_allclose(front_end.frames(SAMPLES, 16000), expected, atol=5e-3)
    assert FrontEnd.from_dict(front_end.to_dict()) == front_end
    assert "spectrum" not in FrontEnd().to_dict()
