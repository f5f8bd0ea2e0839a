"""A damaged file is read, or refused with a ValueError that names it; nothing else may happen.

SSL_GMM_HMM_FUZZ sets the number of mutations per format.
"""

import gzip
import os
import random

import numpy as np
import pytest
from scipy.io import savemat

from ssl_gmm_hmm import Dataset
from ssl_gmm_hmm.io import (
    read_dataset,
    read_mlf,
    read_segments,
    write_dataset,
    write_htk,
    write_kaldi,
)

from .samples import put, tones
from .test_delimited import CLEAN, SAME
from .test_segments import GRID, MLF
from .test_series import SEQUENCES, cells, relational, rows
from .test_tabular import FRAMES
from .test_text_formats import ARFF, FASTA, TS

N_MUTATIONS = int(os.environ.get("SSL_GMM_HMM_FUZZ", 120))
MATRIX = np.arange(12, dtype=np.float32).reshape(4, 3)
PIECES = [bytes([b]) for b in b"\0\xff\x7f\n\r\t \"',;:[]{}#@.-e0?*"] + [b"9" * 30, b"\xff" * 4]

SEEDS = {
    "a.csv": CLEAN,
    "b.csv": SAME["decimal commas"],
    "c.csv": FRAMES.replace("who", "seq_id"),
    "d.txt": SAME["utf-16"],
    "e.csv.gz": gzip.compress(CLEAN.encode(), mtime=0),
    "list.csv": "path,label,start,end\nx.wav,a,0.1,0.2\nx.wav,b,0,\n",
    "a.arff": ARFF,
    "a.ts": TS,
    "a.fa": FASTA,
    "a.lab": "0 1000000 a\n1000000 2500000 x^a-b+c=d/A:[2]\n",
    "b.lab": "#\n0.1 26 a\n0.2 26 b\n",
    "a.mlf": MLF,
    "a.TextGrid": GRID,
    "a.scp": "k x.ark:2[0:2,1:2]\nj x.ark:2[:,0:1]\n",
    "ints.ark": b"k \0B\4\2\0\0\0\4\7\0\0\0\4\1\0\0\0",
    "cm.ark": b"k \0BCM " + np.float32([0, 1]).tobytes() + b"\2\0\0\0\1\0\0\0" + bytes(range(10)),
    "a.ark": lambda path: write_kaldi(path, [("k", MATRIX), ("j", MATRIX)]),
    "text.ark": lambda path: write_kaldi(path, [("k", MATRIX), ("j", MATRIX)], text=True),
    "cm2.ark": lambda path: write_kaldi(path, [("k", MATRIX)], compress=True),
    "a.mfc": lambda path: write_htk(path, MATRIX),
    "c.mfc": lambda path: write_htk(path, MATRIX, kind="MFCC_C"),
    "a.npy": lambda path: np.save(path, MATRIX),
    "a.npz": lambda path: write_dataset(path, Dataset([MATRIX], ["a"])),
    "a.wav": lambda path: tones(path, seconds=0.03),
    "bag.arff": relational("t1 t2", "'1,2\\n4,5',a,{2}\n'3,?\\n6,?',b\n"),
    "a.tsv": rows("{}\t{}", "NaN", "\t"),
    "a.mat": lambda path: savemat(path, {"X": cells(SEQUENCES), "s": {"y": [1, 2, 1]}}),
    "a.flac": lambda path: tones(path, seconds=0.03),
}


def mutated(content, rng):
    for _ in range(rng.randint(1, 3)):
        at = rng.randrange(min(len(content), rng.choice([48, 10**6])) + 1)
        piece = rng.choice([rng.choice(PIECES), rng.randbytes(1), b"", content[at // 2 : at]])
        content = content[:at] + piece + content[at + rng.choice([0, len(piece), 3, 10**6]) :]
    return content


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("name", SEEDS)
def test_mutations(tmp_path, name):
    tones(tmp_path / "x.wav"), write_kaldi(tmp_path / "x.ark", [("k", MATRIX)])
    path, seed, rng = tmp_path / name, SEEDS[name], random.Random(name)
    seed(path) if callable(seed) else put(path, seed)
    readers = {".lab": read_segments, ".TextGrid": read_segments, ".mlf": read_mlf}
    read, original, n_refused = readers.get(path.suffix, read_dataset), path.read_bytes(), 0
    assert len(read(path))
    for _ in range(N_MUTATIONS):
        put(path, content := mutated(original, rng))
        try:
            read(path)
        except ValueError as error:
            assert tmp_path.name in str(error), content
            n_refused += 1
    assert n_refused
