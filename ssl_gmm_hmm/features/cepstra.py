"""Mel filterbank energies, and the MFCC and PLP cepstra made from them, on HTK's definitions."""

import numpy as np

from .._extras import require

_LIFTER = 22
_LOUDNESS_EXPONENT = 0.33
# HTK and Kaldi work on 16-bit sample values, and floor energies on that scale.
_FULL_SCALE = 32768.0
_BLOCK_SAMPLES = 1 << 16


def mel_energies(
    samples: np.ndarray,
    sample_rate: int,
    *,
    window: int,
    hop: int,
    n_filters: int,
    preemphasis: float,
    remove_dc: bool,
    spectrum: str = "power",
) -> tuple[np.ndarray, np.ndarray]:
    """Compute each frame's mel filterbank energies and its log energy.

    Parameters
    ----------
    samples : array of shape (n_samples,)
        In [-1, 1].
    sample_rate : int
    window, hop : int
        The frame length and the frame shift, in samples.
    n_filters, preemphasis, remove_dc, spectrum
        As in `FrontEnd`.

    Returns
    -------
    energies : array of shape (n_frames, n_filters)
    log_energy : array of shape (n_frames,)
    """
    knf = require("kaldi_native_fbank", "audio")
    options = knf.FbankOptions()
    options.use_energy, options.use_log_fbank, options.energy_floor = True, False, 1.0
    options.mel_opts.num_bins, options.mel_opts.low_freq = n_filters, 0.0
    options.mel_opts.htk_mode, options.use_power = True, spectrum == "power"
    framing = options.frame_opts
    framing.samp_freq, framing.dither, framing.window_type = sample_rate, 0.0, "hamming"
    framing.preemph_coeff, framing.remove_dc_offset = preemphasis, remove_dc
    # The library truncates milliseconds to samples; half a sample more survives its rounding.
    framing.frame_length_ms = 1000 * (window + 0.5) / sample_rate
    framing.frame_shift_ms = 1000 * (hop + 0.5) / sample_rate
    bank = knf.OnlineFbank(options)
    for start in range(0, len(samples), _BLOCK_SAMPLES):
        block = samples[start : start + _BLOCK_SAMPLES] * _FULL_SCALE
        bank.accept_waveform(sample_rate, block.tolist())
    bank.input_finished()
    frames = np.array([bank.get_frame(t) for t in range(bank.num_frames_ready)], dtype=np.float64)
    return np.maximum(frames[:, 1:], 1.0), frames[:, 0]


def filter_edges(sample_rate: int, n_filters: int) -> np.ndarray:
    """Return the `n_filters` + 2 edge frequencies of the triangular filters, in Hz."""
    return 700 * np.expm1(np.linspace(0, np.log1p(sample_rate / 1400), n_filters + 2))


def mfcc(energies: np.ndarray, n_ceps: int) -> np.ndarray:
    """Return cepstra 0 to `n_ceps`: the cosine transform of the log filter outputs."""
    n_filters = energies.shape[1]
    angles = np.outer(np.arange(n_filters) + 0.5, np.arange(n_ceps + 1)) * np.pi / n_filters
    return _lifter(np.log(energies) @ np.cos(angles) * np.sqrt(2 / n_filters))


def plp(energies: np.ndarray, n_ceps: int, sample_rate: int) -> np.ndarray:
    """Return cepstra 0 to `n_ceps` of an all-pole model of the loudness spectrum."""
    squared = filter_edges(sample_rate, energies.shape[1])[1:-1] ** 2
    equal_loudness = (squared / (squared + 1.6e5)) ** 2 * (squared + 1.44e6) / (squared + 9.61e6)
    loudness = (energies * equal_loudness) ** _LOUDNESS_EXPONENT
    # No filter is centered at 0 Hz or at the Nyquist frequency, so repeat the outermost filters.
    autocorrelation = np.fft.irfft(np.pad(loudness, ((0, 0), (1, 1)), mode="edge"))
    predictor, residual = _levinson(autocorrelation[:, : n_ceps + 1])
    cepstra = np.empty_like(predictor)
    cepstra[:, 0] = np.log(residual)
    for n in range(1, n_ceps + 1):
        earlier = (cepstra[:, 1:n] * predictor[:, n - 1 : 0 : -1]) @ np.arange(1, n)
        cepstra[:, n] = -predictor[:, n] - earlier / n
    return _lifter(cepstra)


def _levinson(autocorrelation: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each frame's LPC polynomial and residual energy, by the Levinson-Durbin recursion."""
    predictor = np.zeros_like(autocorrelation)
    predictor[:, 0] = 1.0
    residual = autocorrelation[:, 0].copy()
    for n in range(1, predictor.shape[1]):
        reflection = -(predictor[:, :n] * autocorrelation[:, n:0:-1]).sum(axis=1) / residual
        predictor[:, : n + 1] += reflection[:, None] * predictor[:, n::-1]
        residual *= 1 - reflection**2
    return predictor, residual


def _lifter(cepstra: np.ndarray) -> np.ndarray:
    return cepstra * (1 + _LIFTER / 2 * np.sin(np.pi * np.arange(cepstra.shape[1]) / _LIFTER))
