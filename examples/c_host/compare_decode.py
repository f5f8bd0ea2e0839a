"""Train a recognizer, export it, and check that the C example prints the same segments as Python.

python compare_decode.py build/decode
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from ssl_gmm_hmm import Recognizer
from ssl_gmm_hmm.cli import main as command


def compare(programs: list[str], folder: Path) -> None:
    rng = np.random.default_rng(0)
    levels = np.repeat(rng.integers(0, 3, (5, 30)), 8, axis=1)
    X = list((levels[..., None] + rng.normal(0, 0.3, (*levels.shape, 3))).astype(np.float32))
    y = list(np.array(["low", "middle", "high"])[levels])
    recognizer = Recognizer(n_mix=1, representation=None, random_state=0).fit(X[1:], y[1:])
    recognizer.save(folder / "levels.npz")
    if command(["export", str(folder / "levels.npz"), "-o", str(folder / "levels.sgh")]):
        sys.exit(1)

    text = "".join(" ".join(map(str, frame)) + "\n" for frame in X[0])
    expected = [f"{start}\t{end}\t{label}" for start, end, label, _ in recognizer.segment(X)[0]]
    for program in programs:
        output = subprocess.run(
            [program, folder / "levels.sgh"], input=text, text=True, capture_output=True, check=True
        )
        np.testing.assert_equal(output.stdout.splitlines(), expected)
        print(f"{program} gives Python's {len(expected)} segments")


if __name__ == "__main__":
    if not sys.argv[1:]:
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as folder:
        compare(sys.argv[1:], Path(folder))
