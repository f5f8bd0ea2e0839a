"""Import a trained HTK model set, adapt it to a new speaker without labels, and export it.

    python adapt_imported_model.py hmmdefs adapted.mmf new_speaker/
    python adapt_imported_model.py

The data are features like those that the set was trained on, one word or phone per example, in
any form that `read_dataset` reads. Without arguments, a made-up set and speaker show the gain.
"""

import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from ssl_gmm_hmm import HMMClassifier
from ssl_gmm_hmm.exchange import export_htk, import_htk
from ssl_gmm_hmm.io import read_dataset


def adapt(source: Path, target: Path, unlabeled: Any) -> None:
    """For Kaldi, the same three steps use `import_kaldi` and `export_kaldi`."""
    classifier = import_htk(source)
    adapted = classifier.adapt(unlabeled)
    export_htk(adapted, target)


def demonstrate(folder: Path) -> None:
    rng = np.random.default_rng(0)
    words = np.array(["north", "east", "south", "west"])
    targets, accent = rng.normal(0, 0.5, (4, 3, 6)), rng.normal(0, 0.6, (4, 3, 6))

    def speak(means: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        said = np.arange(400) % 4
        return np.repeat(means[said], 4, axis=1) + rng.normal(size=(400, 12, 6)), words[said]

    trained = HMMClassifier(3, 1, criterion="ml", random_state=0).fit(*speak(targets))
    export_htk(trained, folder / "hmmdefs")
    unlabeled, _ = speak(targets + accent)
    adapt(folder / "hmmdefs", folder / "adapted.mmf", unlabeled)
    test = speak(targets + accent)
    for name in ("hmmdefs", "adapted.mmf"):
        print(f"{name}: {1 - import_htk(folder / name).score(*test):.1%} errors on the new speaker")


if __name__ == "__main__":
    if len(sys.argv) > 3:
        adapt(Path(sys.argv[1]), Path(sys.argv[2]), read_dataset(sys.argv[3:]).with_labels(None))
    elif sys.argv[1:]:
        sys.exit(__doc__)
    else:
        with tempfile.TemporaryDirectory() as folder:
            demonstrate(Path(folder))
