"""Finding and downloading a pretrained encoder's files: JSON settings and safetensors weights."""

import hashlib
import json
import os
import re
from functools import lru_cache
from pathlib import Path
from typing import Any

from .._extras import require

_HUB_NAME = re.compile(r"(\w[\w.-]*/)?\w[\w.-]*", re.ASCII)
_SETTINGS = ["config.json", "preprocessor_config.json"]
_WEIGHTS = "model*.safetensors"
_CHECKSUM_BLOCKS, _CHECKSUM_BLOCK_BYTES = 256, 4096


class EncoderError(ValueError):
    """A fault of the encoder, for which no recording is to blame."""


def download_encoder(name: str) -> Path:
    """Fetch a speech encoder from the Hugging Face Hub, unless it is already on this machine.

    Only its settings and its safetensors weights are fetched. Nothing else in this package uses
    the network to get an encoder.

    Parameters
    ----------
    name : str
        Such as ``"facebook/wav2vec2-base-960h"``. A folder is only checked.

    Returns
    -------
    Path
        The folder that holds the files.
    """
    if _is_hub_name(name) and _cached(name) is None:
        hub = require("huggingface_hub", "encoder")
        try:
            folder = hub.snapshot_download(name, allow_patterns=[*_SETTINGS, _WEIGHTS])
        except Exception as error:  # The Hub's client and its HTTP library raise their own types.
            cause = str(error).strip().partition("\n")[0]
            raise OSError(
                f"the encoder {name} is not a folder, and could not be downloaded: {cause}"
            ) from error
        return _checked(Path(folder), name)
    return encoder_folder(name)


def encoder_folder(name: str) -> Path:
    """Return the folder of an encoder that is on this machine, without using the network."""
    if _is_hub_name(name):
        if folder := _cached(name):
            return folder
        raise EncoderError(
            f"the encoder {name} is not in the local cache, and nothing is downloaded unasked. "
            f"To fetch it, run: ssl-gmm-hmm download {name} "
            f"(in Python, features.download_encoder({name!r}))"
        )
    # A model may have moved to another machine, so also look in the working folder.
    last_part = re.split(r"[/\\]", name)[-1]
    for candidate in (name, last_part):
        if os.path.isdir(candidate):
            return _checked(Path(candidate).absolute(), name)
    raise EncoderError(
        f"there is no encoder folder {name}, and no {last_part} in the working folder"
    )


def weight_files(folder: Path) -> list[Path]:
    """Return the one file of weights, or else its shards in order."""
    whole = folder / "model.safetensors"
    return [whole] if whole.is_file() else sorted(folder.glob("model-*-of-*.safetensors"))


def read_settings(path: Path) -> dict[str, Any]:
    """Read a JSON file of settings, without the entries that could name code or other files."""
    try:
        settings = dict(json.loads(path.read_bytes()))
    except (ValueError, TypeError) as error:
        raise EncoderError(f"{path} is damaged: {error}") from None
    unsafe = re.compile(r"^_|auto_map|implementation|quantization|transformers_weights")
    return {key: value for key, value in settings.items() if not unsafe.search(key)}


def checksum(folder: Path) -> str:
    """Hash evenly spaced blocks of the weights, which tells encoders apart at little cost."""
    files = [(path, path.stat()) for path in weight_files(folder)]
    return _checksum(*((path, status.st_size, status.st_mtime_ns) for path, status in files))


@lru_cache
def _checksum(*files: tuple[Path, int, int]) -> str:
    digest = hashlib.sha256()
    for path, size, _ in files:
        with open(path, "rb") as file:
            for block in range(_CHECKSUM_BLOCKS):
                file.seek(block * size // _CHECKSUM_BLOCKS)
                digest.update(file.read(_CHECKSUM_BLOCK_BYTES))
    return digest.hexdigest()[:16]


def _is_hub_name(name: str) -> bool:
    return bool(_HUB_NAME.fullmatch(name)) and not os.path.isdir(name)


def _cached(name: str) -> Path | None:
    config = require("huggingface_hub", "encoder").try_to_load_from_cache(name, _SETTINGS[0])
    if isinstance(config, str) and _missing(Path(config).parent) is None:
        return Path(config).parent
    return None


def _missing(folder: Path) -> str | None:
    """Say what an encoder's folder lacks, if anything."""
    for name in _SETTINGS:
        if not (folder / name).is_file():
            return name
    files = weight_files(folder)
    n_shards = re.search(r"-of-(\d+)", files[0].name) if files else None
    if len(files) != (int(n_shards[1]) if n_shards else 1):
        return "complete weights in safetensors format (pickled weights are never loaded)"
    return None


def _checked(folder: Path, name: str) -> Path:
    if missing := _missing(folder):
        raise EncoderError(f"the encoder {name} has no {missing}")
    return folder
