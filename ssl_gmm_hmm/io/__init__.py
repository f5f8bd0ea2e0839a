"""Users' files to a `Dataset` and back: tables, arrays, audio, and HTK's and Kaldi's formats."""

from .audio import read_audio
from .datasets import iter_datasets, read_dataset, read_timit
from .htk import read_htk, write_htk
from .kaldi import write_kaldi
from .scp import read_kaldi
from .segments import read_mlf, read_segments
from .writers import write_dataset

__all__ = [
    "iter_datasets",
    "read_audio",
    "read_dataset",
    "read_htk",
    "read_kaldi",
    "read_mlf",
    "read_segments",
    "read_timit",
    "write_dataset",
    "write_htk",
    "write_kaldi",
]
