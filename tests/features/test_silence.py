import numpy as np
import pytest
from scipy.signal import lfilter

from ssl_gmm_hmm.features import FrontEnd

RATE = 8000
TRIM = FrontEnd(trim_silence=True)
AUTO = FrontEnd(trim_silence=True, normalize_gain=True)
POLES = {"white": 0, "red": 0.9, "brown": 0.995, "blue": -0.9}


def word(rate=RATE):
    """0.4 s: a fricative 20 dB below the vowel that follows it."""
    time = np.arange(round(0.3 * rate)) / rate
    vowel = sum(np.sin(2 * np.pi * 130 * k * time) / k for k in range(1, 12)) * 0.1
    return np.r_[np.random.default_rng(1).normal(0, 0.009, round(0.1 * rate)), vowel]


def noise(n_samples, color="white"):
    if color == "hum":
        return np.sin(2 * np.pi * 50 * np.arange(n_samples) / RATE) + 0.1 * noise(n_samples)
    samples = lfilter([1], [1, -POLES[color]], np.random.default_rng(0).normal(size=n_samples))
    return samples / samples.std()


def recording(color="white", level=0.002, margins=(0.7, 0.9), rate=RATE):
    samples = np.pad(word(rate), [round(seconds * rate) for seconds in margins])
    return samples + level * noise(len(samples), color)


@pytest.mark.parametrize("margins", [(0.7, 0.9), (0, 1), (1, 0.1), (0.1, 0.5)])
@pytest.mark.parametrize("level", [0, 1e-4, 0.002])
@pytest.mark.parametrize("color", [*POLES, "hum"])
def test_noise_of_any_color_goes_and_the_fricative_stays(color, level, margins):
    span = TRIM.kept_span(recording(color, level, margins), RATE)
    np.testing.assert_allclose(span, [margins[0], margins[0] + 0.4], atol=0.021)


@pytest.mark.parametrize("rate", [11025, 16000, 44100])
def test_any_rate(rate):
    span = TRIM.kept_span(recording(rate=rate), rate)
    np.testing.assert_allclose(span, [0.7, 1.1], atol=0.021)


def test_a_short_margin_may_have_another_noise_than_the_long_one():
    samples = np.r_[0.002 * noise(800, "blue"), word(), 0.003 * noise(RATE, "red")]
    np.testing.assert_allclose(TRIM.kept_span(samples, RATE), [0.1, 0.5], atol=0.021)


def test_noise_that_dips_is_still_noise():
    samples = recording(level=0.005, margins=(1, 0))
    samples[4000:6000] *= 0.3
    np.testing.assert_allclose(TRIM.kept_span(samples, RATE), [1, 1.4], atol=0.021)


def test_clicks_dc_and_digital_silence_around_the_noise():
    samples = recording()
    samples[[3, 900, 3000, -2000, -1]] = 0.9
    span = TRIM.kept_span(np.pad(samples, RATE) + 0.05, RATE)
    np.testing.assert_allclose(span, [1.7, 2.1], atol=0.021)


def test_a_burst_after_a_closure_and_a_pause_between_words_stay():
    samples = np.r_[np.zeros(RATE), word(), np.zeros(RATE), word(), np.zeros(RATE)]
    samples[round(2.9 * RATE) :][:80] = 0.05 * noise(80)
    np.testing.assert_allclose(TRIM.kept_span(samples, RATE), [1, 2.91], atol=0.021)


@pytest.mark.parametrize(
    "samples",
    [word(), word()[::-1], word()[-300:], np.zeros(RATE), np.ones(RATE), 1e-3 * noise(RATE)],
    ids=["tight", "reversed", "short", "zeros", "constant", "noise"],
)
def test_what_has_no_margins_stays_whole(samples):
    np.testing.assert_array_equal(TRIM.frames(samples, RATE), FrontEnd().frames(samples, RATE))
    assert np.isfinite(AUTO.frames(samples, RATE)).all()


@pytest.mark.parametrize("gain", [1e-5, 0.03, 7])
def test_gain_does_not_matter(gain):
    samples = recording()
    expected = AUTO.frames(samples, RATE)
    np.testing.assert_allclose(AUTO.frames(samples * gain, RATE), expected, atol=1e-3)


def test_a_click_does_not_set_the_gain():
    front_end, samples = FrontEnd(normalize_gain=True), recording()
    before = front_end.frames(samples, RATE)
    samples[100] = 3
    np.testing.assert_allclose(front_end.frames(samples, RATE)[20:], before[20:], atol=1e-3)


@pytest.mark.parametrize("level", [0, 1e-4])
def test_a_knock_is_the_sound_where_there_is_no_other(level):
    samples = np.pad(0.3 * noise(160), RATE) + level * noise(2 * RATE + 160) + 0.01
    np.testing.assert_allclose(TRIM.kept_span(samples, RATE), [1, 1.02], atol=0.02)
    assert np.abs(AUTO.frames(samples, RATE)).max() < 100


def test_times_are_refused_for_trimmed_frames():
    with pytest.raises(ValueError, match="trim_silence=False"):
        TRIM.cut(TRIM.frames(recording(), RATE), [(0.7, 0.8)])


def test_a_record_without_the_new_settings_is_that_of_the_first_release():
    first = {
        **{"version": 1, "kind": "mfcc", "sample_rate": None, "frame_length": 0.025},
        **{"frame_shift": 0.01, "n_filters": 23, "n_ceps": 12, "energy": "log"},
        **{"preemphasis": 0.97, "remove_dc": True, "normalize": "none", "deltas": 2},
        **{"segmental": False, "context": 0.0},
    }
    assert FrontEnd().to_dict() == FrontEnd(trim_silence=False).to_dict() == first
    assert AUTO.to_dict() == first | {"trim_silence": True, "normalize_gain": True}
    assert FrontEnd.from_dict(AUTO.to_dict()).to_dict() == AUTO.to_dict()
