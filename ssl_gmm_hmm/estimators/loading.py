"""Reading a saved classifier of any kind."""

import os

from .classifiers import GMMClassifier, HMMClassifier
from .model_file import read_classifier
from .sequence import SequenceClassifier


def load(path: str | os.PathLike[str]) -> HMMClassifier | GMMClassifier | SequenceClassifier:
    """Read a classifier that `save` wrote, in this or any earlier release.

    Parameters
    ----------
    path : path
        A model file or a checkpoint. Loading it runs no code.

    Returns
    -------
    HMMClassifier, GMMClassifier or SequenceClassifier

    Examples
    --------
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     GMMClassifier().fit([[0.0], [1.0]], ["a", "b"]).save(f"{folder}/model.npz")
    ...     load(f"{folder}/model.npz").classes_.tolist()
    ['a', 'b']
    """
    return read_classifier(path, (HMMClassifier, GMMClassifier, SequenceClassifier))
