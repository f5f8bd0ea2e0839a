"""Small files for the readers' and the command's tests."""

import numpy as np
import soundfile


def put(path, content):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def tones(path, pitches=(440,), rate=8000, seconds=0.3, seed=0, **settings):
    """Write one noisy tone after another."""
    time = np.arange(int(seconds * rate)) / rate
    signal = np.concatenate([0.3 * np.sin(2 * np.pi * pitch * time) for pitch in pitches])
    path.parent.mkdir(parents=True, exist_ok=True)
    noise = np.random.default_rng(seed).normal(0, 0.01 * (rate / 8000) ** 0.5, len(signal))
    soundfile.write(path, signal + noise, rate, **settings)
    return path


def contents(data):
    return [example.tolist() for example in data], data.y.tolist()


def table(path, **columns):
    """Write a CSV file with these columns."""
    rows = [columns, *zip(*columns.values(), strict=True)]
    return put(path, "".join(",".join(map(str, row)) + "\n" for row in rows))
