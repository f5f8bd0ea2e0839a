"""Reading a saved classifier of any kind."""

import os
from typing import Any

from .._archive import read_archive
from .classifiers import GMMClassifier, HMMClassifier
from .model_file import VERSION, read_classifier
from .recognizer import Recognizer
from .recognizer_file import read_recognizer
from .sequence import SequenceClassifier


def load(path: str | os.PathLike[str]) -> Any:
    """Read a classifier or a recognizer that `save` wrote, in this or any earlier release.

    Parameters
    ----------
    path : path
        A model file or a checkpoint. Loading it runs no code.

    Returns
    -------
    HMMClassifier, GMMClassifier, SequenceClassifier or Recognizer

    Examples
    --------
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     GMMClassifier().fit([[0.0], [1.0]], ["a", "b"]).save(f"{folder}/model.npz")
    ...     load(f"{folder}/model.npz").classes_.tolist()
    ['a', 'b']
    """
    with read_archive(path, "model", VERSION) as (header, arrays):
        if header["classifier"] == Recognizer.__name__:
            return read_recognizer(Recognizer, header, arrays)
        return read_classifier((HMMClassifier, GMMClassifier, SequenceClassifier), header, arrays)
