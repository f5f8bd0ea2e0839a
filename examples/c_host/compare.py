"""Train a model, export it, and check that the C example prints the same posteriors as Python.

python compare.py build/classify
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from ssl_gmm_hmm import HMMClassifier
from ssl_gmm_hmm.cli import main as command


def compare(programs: list[str], folder: Path) -> None:
    rng = np.random.default_rng(0)
    slopes = {"down": -0.5, "flat": 0.0, "up": 0.5}
    y = rng.choice(list(slopes), 200, p=[0.5, 0.3, 0.2])
    X = [slopes[word] * np.linspace(-1, 1, 12)[:, None] + rng.normal(size=(12, 3)) for word in y]
    classifier = HMMClassifier(3, 2, random_state=0).fit(X, y)
    classifier.save(folder / "words.npz")
    if command(["export", str(folder / "words.npz"), "-o", str(folder / "words.sgh")]):
        sys.exit(1)

    frames = rng.normal(size=(15, 3)).astype(np.float32)
    text = "".join(" ".join(map(str, frame)) + "\n" for frame in frames)
    expected = classifier.predict_proba([frames])[0]
    print("Python:", expected)
    for program in programs:
        output = subprocess.run(
            [program, folder / "words.sgh"], input=text, text=True, capture_output=True, check=True
        )
        names, posteriors = np.loadtxt(output.stdout.splitlines(), str, unpack=True)
        print("C:     ", posteriors.astype(float))
        np.testing.assert_array_equal(names, classifier.classes_)
        np.testing.assert_allclose(posteriors.astype(float), expected, rtol=1e-6)


if __name__ == "__main__":
    if not sys.argv[1:]:
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as folder:
        compare(sys.argv[1:], Path(folder))
