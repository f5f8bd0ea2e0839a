"""Models to and from HTK, Kaldi, hmmlearn, scikit-learn and the C library."""

from .c_file import c_model_bytes, export_c
from .htk_reader import import_htk
from .htk_writer import export_htk
from .kaldi_reader import import_kaldi
from .kaldi_writer import export_kaldi
from .peers import from_hmmlearn, from_sklearn, to_hmmlearn, to_sklearn

__all__ = [
    "c_model_bytes",
    "export_c",
    "export_htk",
    "export_kaldi",
    "from_hmmlearn",
    "from_sklearn",
    "import_htk",
    "import_kaldi",
    "to_hmmlearn",
    "to_sklearn",
]
