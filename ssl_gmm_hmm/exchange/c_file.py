"""The model file that the C library loads. docs/embedding.md describes the format."""

import json
import struct
import zlib

import numpy as np

from .._atomic import atomic_write
from ..estimators.base import Classifier
from ..io.files import PathLike
from ..models.emissions import STRUCTURES
from .parts import fitted_model

MAGIC = b"SGHMODEL"
VERSION = 2  # Without a posterior scale, a file is of version 1, which older hosts read too.


def export_c(classifier: Classifier, path: PathLike) -> None:
    """Write a file for the C library's `sgh_model_load_file`, atomically.

    Parameters
    ----------
    classifier : fitted GMMClassifier or HMMClassifier
        With any topology and kind of emission.
    path : path
        By convention it ends in ".sgh".
    """
    content = c_model_bytes(classifier)
    with atomic_write(path) as file:
        file.write(content)


def c_model_bytes(classifier: Classifier) -> bytes:
    """Serialize a classifier for the C library's `sgh_model_load_bytes`.

    Parameters
    ----------
    classifier : fitted GMMClassifier or HMMClassifier

    Returns
    -------
    bytes
        The content of the file that `export_c` writes.

    Examples
    --------
    >>> from ssl_gmm_hmm import GMMClassifier
    >>> classifier = GMMClassifier(1, criterion="ml").fit([[0], [1], [5], [6]], [0, 0, 1, 1])
    >>> c_model_bytes(classifier)[:8]
    b'SGHMODEL'
    """
    model = fitted_model(classifier)
    gaussians, columns = model.gaussians, getattr(classifier, "feature_names_in_", None)
    symbols = [] if model.alphabet is None else model.alphabet.tolist()
    metadata = {
        "front_end": classifier.front_end_,
        "feature_names": None if columns is None else columns.tolist(),
    }
    strings = [*map(str, classifier.classes_.tolist()), *map(str, symbols), json.dumps(metadata)]
    if any("\0" in string for string in strings):
        raise ValueError("a C string cannot express a label or symbol with a null character")
    text = "".join(f"{string}\0" for string in strings).encode()

    sizes = [
        gaussians is None,  # The first two are values of sgh_emission and sgh_covariance.
        0 if gaussians is None else list(STRUCTURES).index(gaussians.covariance_type),
        model.strict_exit,
        model.n_classes,
        model.weights.n_rows,
        0 if gaussians is None else len(gaussians),
        model.n_features,
        len(symbols),
    ]
    frames = classifier._calibration.posterior_frames
    arrays = [] if frames is None else [np.array([frames], np.float64)]
    arrays += [np.array(sizes, np.int64), model.state_offsets, model.priors.values]
    arrays += [model.exits, model.state_mixture]
    for table in (model.start, model.transitions, model.weights):
        arrays += [table.offsets, table.index, table.values]
    if gaussians is not None:
        arrays += [gaussians.means, gaussians.covariances]
    body = (
        b"".join(array.astype(array.dtype.newbyteorder("<")).tobytes() for array in arrays) + text
    )
    return MAGIC + struct.pack("<II", 1 if frames is None else VERSION, zlib.crc32(body)) + body
