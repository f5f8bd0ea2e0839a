"""The front end: the settings that turn a recording into examples. A model file stores them."""

import math
import os
from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import cepstra, encoder_files, encoders, silence, transforms
from .segmental import cut_frames, segmental_vectors

_VERSION = 1
_CHOICES = {
    "kind": ("mfcc", "plp", "fbank", "stored", "encoder"),
    "energy": ("log", "c0", "none"),
    "spectrum": ("power", "magnitude"),
    "normalize": ("none", "mean", "mean-variance"),
}
_RANGES: dict[str, tuple[Any, float, float]] = {
    "sample_rate": (int, 1000, 768_000),
    "frame_length": (float, 0.001, 1.0),
    "frame_shift": (float, 0.0001, 10.0),
    "n_filters": (int, 3, 512),
    "n_ceps": (int, 1, 511),
    "preemphasis": (float, 0.0, 1.0),
    "deltas": (int, 0, 3),
    "context": (float, 0.0, 10.0),
    "encoder_layer": (int, 1, 1000),
}
# These are recorded only when in use, so that a record without them equals that of an old file.
_AUDIO_ONLY = ("trim_silence", "normalize_gain", "encoder", "encoder_layer", "encoder_checksum")
_FILTERBANK_ONLY = ("n_filters", "n_ceps", "energy", "preemphasis", "remove_dc", "spectrum")
_NORMAL_LEVEL = 0.1  # The root mean square of the loudest stretch, after gain normalization.


@dataclass(frozen=True, kw_only=True)
class FrontEnd:
    """How a recording becomes examples. The default is 39-dimensional MFCC.

    Parameters
    ----------
    kind : {"mfcc", "plp", "fbank", "stored", "encoder"}
        ``"stored"`` is for frames that were computed elsewhere. ``"encoder"`` follows from
        `encoder`.
    sample_rate : int, optional
        Audio at a higher rate is resampled, at a lower one refused. By default, the audio's own.
    frame_length, frame_shift : float
        In seconds.
    n_filters : int
        Mel filters, from 0 Hz to half the sample rate.
    n_ceps : int
        Cepstral coefficients, not counting the energy.
    energy : {"log", "c0", "none"}
        What follows the coefficients: the log energy, the zeroth cepstrum, or nothing.
    preemphasis : float
        The coefficient of the first-order pre-emphasis filter; 0 turns it off.
    remove_dc : bool
        Subtract each frame's mean sample.
    spectrum : {"power", "magnitude"}
        What the filters sum. HTK's default, ``USEPOWER = F``, is the magnitude.
    normalize : {"none", "mean", "mean-variance"}
        Over each whole recording, before deltas are added and segments are cut.
    deltas : int, optional
        1 appends deltas, 2 also delta-deltas. By default 2, but 0 if segmental, stored or
        from an encoder.
    segmental : bool
        Make each example one vector: three region means and the log duration.
    context : float
        With `segmental`, seconds of one more region on each side.
    trim_silence : bool, optional
        Drop the silence or steady noise at both ends of a recording. The readers do not trim a
        recording that has segments. By default off, but on under ``read_dataset(auto=True)``.
    normalize_gain : bool, optional
        Scale each recording to one level. The default is as for `trim_silence`.
    encoder : str or path, optional
        Take a frame every 20 ms from this pretrained speech encoder: a folder, or a name on the
        Hugging Face Hub that `download_encoder` has fetched. It needs the ``encoder`` extra.
    encoder_layer : int, optional
        Counted from 1. By default Whisper's last, and the middle one of other encoders.
    encoder_checksum : str, optional
        Refuse an encoder with other weights. `to_dict` fills it in.

    Examples
    --------
    >>> import numpy as np
    >>> from ssl_gmm_hmm.features import FrontEnd
    >>> samples = np.random.default_rng(0).normal(0, 0.1, 16000)
    >>> frames = FrontEnd().frames(samples, 16000)
    >>> frames.shape
    (98, 39)
    >>> [segment.shape for segment in FrontEnd().cut(frames, [(0.1, 0.3), (0.3, 0.4)])]
    [(20, 39), (10, 39)]
    """

    kind: str = "mfcc"
    sample_rate: int | None = None
    frame_length: float = 0.025
    frame_shift: float = 0.010
    n_filters: int = 23
    n_ceps: int = 12
    energy: str = "log"
    preemphasis: float = 0.97
    remove_dc: bool = True
    spectrum: str = "power"
    normalize: str = "none"
    deltas: int | None = None
    segmental: bool = False
    context: float = 0.0
    trim_silence: bool | None = None
    normalize_gain: bool | None = None
    encoder: str | None = None
    encoder_layer: int | None = None
    encoder_checksum: str | None = None

    def __post_init__(self) -> None:
        for name, choices in _CHOICES.items():
            if (value := getattr(self, name)) not in choices:
                raise ValueError(f"{name} must be one of {', '.join(choices)}, got {value!r}")
        for name, (number, low, high) in _RANGES.items():
            if (value := getattr(self, name)) is None and getattr(FrontEnd, name) is None:
                continue
            if not isinstance(value, (int, number, np.integer)) or not low <= value <= high:
                what = "a whole number" if number is int else "a number"
                raise ValueError(f"{name} must be {what} from {low} to {high}, got {value!r}")
            object.__setattr__(self, name, number(value))  # JSON cannot hold NumPy scalars.
        if self.kind in ("mfcc", "plp") and self.n_ceps >= self.n_filters:
            raise ValueError(f"n_ceps={self.n_ceps} must be less than n_filters={self.n_filters}")
        if self.context and not self.segmental:
            raise ValueError("context applies to segmental vectors only")
        for name in ("trim_silence", "normalize_gain"):
            if (value := getattr(self, name)) not in (None, False, True):
                raise ValueError(f"{name} must be True or False, got {value!r}")
            object.__setattr__(self, name, None if value is None else bool(value))
        if self.kind == "stored" and (used := [n for n in _AUDIO_ONLY if getattr(self, n)]):
            raise ValueError(f"{used[0]} needs audio, but these are stored features")
        if self.encoder is not None:
            self._set_up_encoder()
        elif self.kind == "encoder" or self.encoder_layer or self.encoder_checksum:
            raise ValueError("name the encoder that these settings are for")

    def _set_up_encoder(self) -> None:
        if not isinstance(self.encoder, str | os.PathLike) or not self.encoder:
            raise ValueError(f"encoder must be a name or a folder, got {self.encoder!r}")
        shift = encoders.HOP / encoders.SAMPLE_RATE
        implied = {"kind": "encoder", "frame_shift": shift}
        for name in ("kind", "frame_shift", "frame_length", *_FILTERBANK_ONLY):
            if getattr(self, name) not in (getattr(FrontEnd, name), implied.get(name)):
                raise ValueError(f"{name}={getattr(self, name)} does not apply to an encoder")
        name = os.fspath(self.encoder)
        is_new_folder = self.encoder_checksum is None and os.path.isdir(name)
        implied["encoder"] = os.path.abspath(name) if is_new_folder else name
        for name, value in implied.items():
            object.__setattr__(self, name, value)

    def frames(self, samples: ArrayLike, sample_rate: int) -> np.ndarray:
        """Compute a recording's frames.

        Parameters
        ----------
        samples : array of shape (n_samples,)
            Floats in [-1, 1], or signed integers that span their type.
        sample_rate : int
            Of `samples`, in Hz.

        Returns
        -------
        float32 array of shape (n_frames, n_dims)
        """
        if self.kind == "stored":
            raise ValueError("this front end is for stored features, and cannot take audio")
        if self.sample_rate is None:
            return replace(self, sample_rate=sample_rate).frames(samples, sample_rate)
        rate = min(self.sample_rate, encoders.SAMPLE_RATE) if self.encoder else self.sample_rate
        signal = _as_signal(samples)
        _check_rate(sample_rate, rate)
        start, end = self._kept_samples(signal, sample_rate)
        signal = _resample(signal[start:end], sample_rate, rate)
        if self.normalize_gain and signal.any():
            level = silence.level(signal, rate)
            signal = signal.astype(np.float64) * (_NORMAL_LEVEL / level)
        if self.encoder:
            signal = _resample(signal, rate, encoders.SAMPLE_RATE)
            return self.transform(encoders.encode(signal, *self._encoder_folder_and_layer()))
        return self.transform(self._static_frames(signal, rate).astype(np.float32))

    def kept_span(self, samples: ArrayLike, sample_rate: int) -> tuple[float, float]:
        """Find the part of a recording that `frames` covers: all of it, unless `trim_silence`.

        Parameters
        ----------
        samples : array of shape (n_samples,)
        sample_rate : int
            Of `samples`, in Hz.

        Returns
        -------
        start, end : float
            In seconds.

        Examples
        --------
        >>> import numpy as np
        >>> from ssl_gmm_hmm.features import FrontEnd
        >>> samples = np.pad(np.sin(np.arange(4000.0)), 8000)
        >>> FrontEnd(trim_silence=True).kept_span(samples, 8000)
        (1.0, 1.5)
        """
        start, end = self._kept_samples(_as_signal(samples), sample_rate)
        return start / sample_rate, end / sample_rate

    def transform(self, frames: ArrayLike) -> np.ndarray:
        """Normalize a recording's static frames, and append their deltas.

        Parameters
        ----------
        frames : array of shape (n_frames, n_dims)

        Returns
        -------
        array of shape (n_frames, n_dims * (deltas + 1))
        """
        if self.normalize != "none":
            frames = transforms.normalize(frames, variance=self.normalize == "mean-variance")
        return transforms.add_deltas(frames, self._delta_order())

    def cut(self, frames: np.ndarray, spans: ArrayLike | None = None) -> list[np.ndarray]:
        """Cut examples out of a recording's frames.

        Parameters
        ----------
        frames : array of shape (n_frames, n_dims)
            What `frames` or `transform` returned.
        spans : array of shape (n_segments, 2), optional
            Start and end in seconds. By default the whole recording is one example.

        Returns
        -------
        list of arrays of shape (n_segment_frames, n_dims)
            With `segmental`, each has one frame.
        """
        if self.trim_silence and spans is not None:
            raise ValueError("times do not apply to trimmed frames; use trim_silence=False")
        shift, offset = self.frame_shift, 0.0
        if self.kind != "stored":
            if self.sample_rate and not self.encoder:
                shift = self._window_and_hop(self.sample_rate)[1] / self.sample_rate
            # A frame stands for one frame shift of time at the center of its window.
            offset = (self.frame_length - shift) / 2
        bounds = [(0, len(frames))] if spans is None else (np.asarray(spans) - offset) / shift
        if self.segmental:
            return list(segmental_vectors(frames, bounds, context=self.context / shift)[:, None])
        return cut_frames(frames, bounds)

    def to_dict(self) -> dict[str, Any]:
        """Return the settings, for ``Dataset(front_end=...)``.

        Returns
        -------
        dict
            Values that JSON can hold, with a format version.
        """
        settings = {"version": _VERSION, **asdict(self), "deltas": self._delta_order()}
        if self.encoder and not (self.encoder_layer and self.encoder_checksum):
            folder, settings["encoder_layer"] = self._encoder_folder_and_layer()
            settings["encoder_checksum"] = encoder_files.checksum(folder)
        unused = [name for name in _AUDIO_ONLY if not settings[name]]
        unused += ["spectrum"] if self.spectrum == "power" else []
        unused += _FILTERBANK_ONLY if self.encoder else ()
        return {name: value for name, value in settings.items() if name not in unused}

    @classmethod
    def from_dict(cls, settings: Mapping[str, Any]) -> "FrontEnd":
        """Rebuild a front end from its recorded settings.

        Parameters
        ----------
        settings : mapping
            What `to_dict` returned, or an estimator's ``front_end_``.

        Returns
        -------
        FrontEnd
        """
        given = dict(settings)
        version = given.pop("version", None)
        given.pop("reading", None)  # `io.read_dataset` keeps its own options here.
        if version != _VERSION or not set(given) <= {field.name for field in fields(cls)}:
            raise ValueError(
                f"the recorded front end (version {version}) was written by another program "
                "or by a newer ssl-gmm-hmm"
            )
        return cls(**given)

    def _delta_order(self) -> int:
        if self.deltas is not None:
            return self.deltas
        return 0 if self.segmental or self.kind in ("stored", "encoder") else 2

    def _kept_samples(self, signal: np.ndarray, rate: int) -> tuple[int, int]:
        if not self.trim_silence:
            return 0, len(signal)
        start, end = silence.sound_span(signal, rate)
        window, hop = self._window_and_hop(rate)
        # Keep at least one frame, also after resampling.
        start = max(0, min(start, len(signal) - window - hop))
        return start, min(max(end, start + window + hop), len(signal))

    def _encoder_folder_and_layer(self) -> tuple[Path, int]:
        folder = encoder_files.encoder_folder(str(self.encoder))
        if self.encoder_checksum not in (None, encoder_files.checksum(folder)):
            message = f"the encoder in {folder} has other weights than the recorded one"
            raise encoder_files.EncoderError(message)
        return folder, self.encoder_layer or encoders.default_layer(folder)

    def _window_and_hop(self, rate: int) -> tuple[int, int]:
        return round(self.frame_length * rate), max(1, round(self.frame_shift * rate))

    def _static_frames(self, signal: np.ndarray, rate: int) -> np.ndarray:
        window, hop = self._window_and_hop(rate)
        if len(signal) < window:
            raise ValueError(f"{len(signal)} samples are fewer than one frame of {window}")
        bin_width = rate / (1 << (window - 1).bit_length())
        if cepstra.filter_edges(rate, self.n_filters)[2] <= bin_width:
            raise ValueError(
                f"{self.n_filters} filters are too many for a frame of {window} samples: "
                "use fewer filters or a longer frame"
            )
        energies, log_energy = cepstra.mel_energies(
            signal,
            rate,
            window=window,
            hop=hop,
            n_filters=self.n_filters,
            preemphasis=self.preemphasis,
            remove_dc=self.remove_dc,
            spectrum=self.spectrum,
        )
        if self.kind == "plp":
            coefficients = cepstra.plp(energies, self.n_ceps, rate)
        else:
            coefficients = cepstra.mfcc(energies, self.n_ceps)
        body = np.log(energies) if self.kind == "fbank" else coefficients[:, 1:]
        last = {"log": [log_energy], "c0": [coefficients[:, 0]], "none": []}[self.energy]
        return np.column_stack([body, *last])


def _as_signal(samples: ArrayLike) -> np.ndarray:
    signal = np.asarray(samples)
    if signal.ndim != 1 or signal.dtype.kind not in "if":
        raise ValueError(
            "samples must be one channel of floats or signed integers, "
            f"got shape {signal.shape} and type {signal.dtype}"
        )
    if signal.dtype.kind == "i":
        if signal.dtype.itemsize > 4:
            raise ValueError("64-bit integer samples have no usual scale: pass int16 or floats")
        return signal / -float(np.iinfo(signal.dtype).min)
    if not np.isfinite(signal).all():
        raise ValueError(f"sample {np.isfinite(signal).argmin()} is NaN or infinite")
    return signal


def _check_rate(rate: int, target: int) -> None:
    if rate < target:
        raise ValueError(
            f"the audio is at {rate} Hz and lacks the upper band of a {target} Hz front end; "
            f"train with a sample rate of {rate}"
        )
    if rate > _RANGES["sample_rate"][2]:
        raise ValueError(f"a sample rate of {rate} Hz is not that of audio")


def _resample(signal: np.ndarray, rate: int, target: int) -> np.ndarray:
    if rate == target:
        return signal
    from scipy.signal import resample_poly  # It is slow to import, and rarely needed.

    common = math.gcd(rate, target)
    return resample_poly(signal, target // common, rate // common)
