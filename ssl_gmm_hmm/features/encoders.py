"""Frames from a hidden layer of a pretrained speech encoder, through transformers."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from .._extras import require
from .encoder_files import EncoderError, checksum, read_settings, weight_files

SAMPLE_RATE = 16000
HOP, WINDOW = 320, 400  # In samples. Frame t is centered on the window that starts at t * HOP.

_MODEL_TYPES = ("wav2vec2", "hubert", "wavlm", "data2vec-audio", "whisper")
# Attention costs the square of the length, and Whisper takes at most 1500 frames. So a long
# recording is encoded in chunks, each with context on both sides that is then dropped.
_CHUNK_FRAMES, _CONTEXT_FRAMES = 1000, 100
# An encoder has never heard a word that fills its whole input, and Whisper has heard only 30 s at
# a time. So these many frames of silence are put before and after a chunk, and then dropped.
_SILENCE_FRAMES, _WHISPER_SILENCE_FRAMES = (6, 6), (10, 250)


def default_layer(folder: Path) -> int:
    """Return the layer that tells words apart best."""
    config = _config(folder)
    # The upper layers of wav2vec 2.0 specialize in its training task. In Whisper, the decoder does.
    depth = config.num_hidden_layers
    return depth if config.model_type == "whisper" else (depth + 1) // 2


def encode(signal: np.ndarray, folder: Path, layer: int) -> np.ndarray:
    """Compute the output of one transformer layer.

    Parameters
    ----------
    signal : array of shape (n_samples,)
        At 16 kHz, in [-1, 1].
    folder : Path
        Holds the encoder's files.
    layer : int
        Counted from 1.

    Returns
    -------
    float32 array of shape (n_frames, n_dims)
        A frame every 20 ms.
    """
    if len(signal) < WINDOW:
        raise ValueError(f"{len(signal)} samples at 16 kHz are fewer than one frame of {WINDOW}")
    is_whisper = _load(folder, layer, checksum(folder))[1].config.model_type == "whisper"
    before, after = _WHISPER_SILENCE_FRAMES if is_whisper else _SILENCE_FRAMES
    signal = (signal - signal.mean()).astype(np.float32)  # DC would make a step next to silence.
    n_frames, chunks = (len(signal) - WINDOW) // HOP + 1, []
    for start in range(0, n_frames, _CHUNK_FRAMES):
        end, first = min(start + _CHUNK_FRAMES, n_frames), max(start - _CONTEXT_FRAMES, 0)
        samples = signal[first * HOP : (end + _CONTEXT_FRAMES - 1) * HOP + WINDOW]
        frames = _forward(np.pad(samples, (before * HOP, after * HOP)), folder, layer)
        chunks.append(frames[before + start - first : before + end - first])
    return np.concatenate(chunks)


def _forward(samples: np.ndarray, folder: Path, layer: int) -> np.ndarray:
    torch = require("torch", "encoder")
    extractor, model = _load(folder, layer, checksum(folder))
    inputs = extractor(samples, sampling_rate=SAMPLE_RATE, padding="longest", return_tensors="pt")
    with torch.inference_mode():
        if model.config.model_type != "whisper":
            return model(inputs["input_values"]).last_hidden_state[0].numpy()
        # Whisper's own forward pass insists on 30 s of input, which would make a word cost as much.
        gelu = torch.nn.functional.gelu
        hidden = gelu(model.conv2(gelu(model.conv1(inputs["input_features"])))).transpose(1, 2)
        hidden = hidden + model.embed_positions.weight[: hidden.shape[1]]
        for block in model.layers:
            hidden = block(hidden, None)
        return model.layer_norm(hidden)[0].numpy()


def _config(folder: Path) -> Any:
    settings = read_settings(folder / "config.json")
    if (kind := settings.pop("model_type", None)) not in _MODEL_TYPES:
        known = ", ".join(_MODEL_TYPES)
        raise EncoderError(f"the encoder in {folder} is of type {kind!r}, and not one of {known}")
    require("torch", "encoder")
    with _loading(folder) as transformers:
        return transformers.AutoConfig.for_model(kind, **settings)


@lru_cache(maxsize=1)
def _load(folder: Path, layer: int, weights_checksum: str) -> tuple[Any, Any]:
    """Return the encoder's feature extractor, and its network up to `layer`.

    transformers gets settings and tensors, never a path. So it cannot be led to code or a pickle.
    The checksum is only a key of the cache, for weights that change on disk.
    """
    config = _config(folder)
    is_whisper = config.model_type == "whisper"
    if layer > config.num_hidden_layers:
        raise EncoderError(
            f"the encoder has {config.num_hidden_layers} layers, so no layer {layer}"
        )
    with _loading(folder) as transformers:
        kind = "WhisperFeatureExtractor" if is_whisper else "Wav2Vec2FeatureExtractor"
        settings = read_settings(folder / "preprocessor_config.json")
        extractor = getattr(transformers, kind).from_dict(settings)
        hop = 2 * extractor.hop_length if is_whisper else math.prod(config.conv_stride)
        if (extractor.sampling_rate, hop) != (SAMPLE_RATE, HOP):
            raise ValueError("it does not make a frame every 20 ms from audio at 16 kHz")
        # Leave out all that comes after the layer, and the mask embedding that only training uses.
        config.num_hidden_layers, config.decoder_layers, config.add_adapter = layer, 0, False
        config.mask_time_prob = config.mask_feature_prob = 0.0
        weights: dict[str, Any] = {}
        for path in weight_files(folder):
            weights |= require("safetensors.torch", "encoder").load_file(path)
        model, report = transformers.MODEL_MAPPING[type(config)].from_pretrained(
            None, config=config, state_dict=weights, dtype="float32", output_loading_info=True
        )
        if missing := sorted(key for key in report["missing_keys"] if "decoder" not in key):
            raise ValueError(f"its weights lack {missing[0]}")
    return extractor, (model.encoder if is_whisper else model).eval()


@contextmanager
def _loading(folder: Path) -> Iterator[Any]:
    """Yield transformers with its reports of unused weights silenced, and name a bad encoder."""
    transformers = require("transformers", "encoder")
    logging = transformers.logging
    verbosity, has_bar = logging.get_verbosity(), logging.is_progress_bar_enabled()
    logging.set_verbosity_error()
    logging.disable_progress_bar()
    try:
        yield transformers
    except (ImportError, MemoryError):
        raise
    except Exception as error:  # torch, safetensors and transformers each raise their own types.
        raise EncoderError(f"cannot load the encoder in {folder}: {error}") from error
    finally:
        logging.set_verbosity(verbosity)
        if has_bar:
            logging.enable_progress_bar()
