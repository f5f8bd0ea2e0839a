"""Endpoint detection and the level of a recording. Neither depends on the recording's gain."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

# A model file records only that silence is trimmed, so other values here would change the
# features of saved models.
_HOP = 0.01  # Seconds between frames. A window is two hops long.
_BAND_EDGES = (100, 350, 650, 1000, 1500, 2100, 2900, 4000, 8000)  # Hz; hum and rumble lie below.
_DYNAMIC_RANGE_DB = 40  # A frame this far below the peak is silent, whatever the noise.
# A margin is noise if it is steady for this many frames and this many dB below the peak. A loud one
# must last longer, because it could be a nasal or a fricative.
_NOISE = ((40, 6), (20, 20))
# A shorter margin is noise too if it is at most 6 dB above the noise at the other end.
_SHORT_NOISE = ((20, -6), (12, -6), (6, -6))
_NOISE_DIVERGENCE = 1.0  # The mean log-likelihood ratio per band above which a frame is not noise.
_STEADY_SHARE = 0.75  # A margin is steady if this share of its frames is like its median.
_DIGITAL_SILENCE = 1e-10  # Relative to the peak power.
_CLICK_FRAMES = 5  # A sound of at most this many frames is a click, unless a longer one is near.
_CLOSURE_FRAMES = 15  # The longest gap between a word and the burst of its stop consonant.
_LOUDEST_CLICK_DB = (
    30  # What stands this far above all lasting sound, such as a knock, is the sound.
)
_LEAST_LEVEL = (
    1e-3  # Relative to the largest sample, so that a gain cannot blow up rounding errors.
)
_BLOCK_FRAMES = 4096


def sound_span(signal: np.ndarray, rate: int) -> tuple[int, int]:
    """Find the part of a recording between its silent margins.

    Parameters
    ----------
    signal : array of shape (n_samples,)
    rate : int
        The sample rate in Hz.

    Returns
    -------
    start, end : int
        The first sample of the sound, and the first after it. If nothing stands out from the
        background, the whole recording.
    """
    hop = round(_HOP * rate)
    if len(signal) < 2 * _CLICK_FRAMES * hop:
        return 0, len(signal)
    bands = _band_powers(signal, rate)
    power = bands.sum(axis=1)
    peak = _peak(power)
    is_sound = power > peak * 10 ** (-_DYNAMIC_RANGE_DB / 10)
    if not peak:
        return 0, len(signal)
    floor = peak * _DIGITAL_SILENCE
    inner = np.flatnonzero(power > floor)  # Digital silence may surround the noise.
    bands, ends = bands + floor, (inner, inner[::-1])
    noises = [_noise(bands, frames, peak, _NOISE) for frames in ends]
    if found := [noise for noise in noises if noise is not None]:
        loudest = power.argmax()
        for frames, noise, side in zip(ends, noises, np.s_[:loudest, loudest:], strict=True):
            if noise is None:
                is_sound[side] &= _differs(bands[side], found[0])
                noise = _noise(bands, frames, found[0].sum(), _SHORT_NOISE)
            if noise is not None:
                is_sound[side] &= _differs(bands[side], noise)
    first, last = _without_clicks(is_sound)
    # Cut at the centers of the outermost frames, so that no silence is left in an analysis window.
    start = 0 if first == 0 else (first + 1) * hop
    return start, len(signal) if last == len(power) else last * hop


def level(signal: np.ndarray, rate: int) -> float:
    """Return the root mean square of a recording's loudest stretch, without DC and clicks."""
    if len(signal) < 2 * _CLICK_FRAMES * round(_HOP * rate):
        power = float(np.var(signal, dtype=np.float64))
    else:
        power = _peak(_band_powers(signal, rate).sum(axis=1))
    return max(power**0.5, _LEAST_LEVEL * float(np.abs(signal).max()))


def _band_powers(signal: np.ndarray, rate: int) -> np.ndarray:
    """Return each frame's power in each frequency band, of shape (n_frames, n_bands)."""
    hop = round(_HOP * rate)
    frames, window = sliding_window_view(signal, 2 * hop)[::hop], np.hanning(2 * hop)
    band_of_bin = np.digitize(np.fft.rfftfreq(2 * hop, 1 / rate), _BAND_EDGES)
    members = band_of_bin[:, None] == np.arange(1, len(_BAND_EDGES))
    weights = members[:, members.sum(axis=0) > 1] / (hop * window @ window)
    powers = []
    for start in range(0, len(frames), _BLOCK_FRAMES):
        block = frames[start : start + _BLOCK_FRAMES].astype(np.float64)
        block -= block.mean(axis=1, keepdims=True)
        powers.append(np.abs(np.fft.rfft(block * window)) ** 2 @ weights)
    return np.concatenate(powers)


def _peak(power: np.ndarray) -> float:
    """Return the highest running median, which only an extreme click can raise."""
    lasting = np.median(sliding_window_view(power, 2 * _CLICK_FRAMES - 1), axis=1).max()
    return float(max(lasting, power.max() * 10 ** (-_LOUDEST_CLICK_DB / 10)))


def _noise(
    bands: np.ndarray, frames: np.ndarray, reference: float, tests: tuple[tuple[int, int], ...]
) -> np.ndarray | None:
    """Return the spectrum of the steady noise that `frames` begin with, if they pass a test."""
    for n_frames, snr_db in tests:
        margin = bands[frames[:n_frames]]
        noise = np.median(margin, axis=0)
        is_faint = len(margin) == n_frames and noise.sum() < reference * 10 ** (-snr_db / 10)
        if is_faint and np.mean(_divergence(margin / noise) < _NOISE_DIVERGENCE) >= _STEADY_SHARE:
            return noise
    return None


def _differs(bands: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """Tell which frames are louder than the noise, or have a spectrum of another shape."""
    ratio = bands / noise
    return _divergence(ratio / np.minimum(ratio.mean(axis=1, keepdims=True), 1)) > _NOISE_DIVERGENCE


def _divergence(ratio: np.ndarray) -> np.ndarray:
    """Return each frame's Itakura-Saito divergence from the noise, given their power ratios."""
    return (ratio - np.log(ratio) - 1).mean(axis=1)


def _without_clicks(is_sound: np.ndarray) -> tuple[int, int]:
    """Return the first frame of sound and the first after it, leaving out isolated clicks."""
    starts, ends = np.flatnonzero(np.diff(is_sound, prepend=False, append=False)).reshape(-1, 2).T
    is_long = ends - starts > _CLICK_FRAMES
    if not is_long.any():
        return (int(starts[0]), int(ends[-1])) if len(starts) else (0, len(is_sound))
    first, last = starts[is_long][0], ends[is_long][-1]
    is_near = (ends >= first - _CLOSURE_FRAMES) & (starts <= last + _CLOSURE_FRAMES)
    return int(starts[is_near][0]), int(ends[is_near][-1])
