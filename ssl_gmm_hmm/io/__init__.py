"""Users' files to a `Dataset` and back: tables, arrays, audio, and HTK's and Kaldi's formats.

`read.py` and `write.py` have the public calls, and `pipeline.py` leads each file through the
steps: `formats` detects and parses it, `tables` gives columns their roles, `annotations` finds
labels and segments, and `assemble.py` makes the data sets. `corpora` lists the files of a corpus.
"""

from .annotations.calls import read_mlf, read_segments
from .continuous.read import Recordings, read_recordings
from .formats.audio import read_audio
from .formats.htk import read_htk, write_htk
from .formats.kaldi import write_kaldi
from .formats.scp import read_kaldi
from .read import iter_datasets, read_dataset, read_timit
from .write import write_dataset

__all__ = [
    "Recordings",
    "iter_datasets",
    "read_audio",
    "read_dataset",
    "read_htk",
    "read_kaldi",
    "read_mlf",
    "read_recordings",
    "read_segments",
    "read_timit",
    "write_dataset",
    "write_htk",
    "write_kaldi",
]
