"""The headers and the .pxd as the package ships them, and the examples that use the package."""

import importlib
import os
import re
import runpy
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import numpy as np
import pytest

import ssl_gmm_hmm
from ssl_gmm_hmm import HMMClassifier
from ssl_gmm_hmm.embedding import Stream
from ssl_gmm_hmm.exchange import c_model_bytes
from tests import toy
from tests.core.cases import random_sequences
from tests.exchange.support import sound_model

EXAMPLES = Path(__file__).parents[2] / "examples"
INCLUDE = Path(ssl_gmm_hmm.get_include())


@pytest.fixture(scope="module")
def spotter(tmp_path_factory):
    pytest.importorskip("Cython")
    if sys.platform != "win32" and not shutil.which(sysconfig.get_config_var("CC").split()[0]):
        pytest.skip("there is no C compiler")
    folder = tmp_path_factory.mktemp("host")
    for name in ("setup.py", "spotter.pyx"):
        shutil.copy(EXAMPLES / "cython_host" / name, folder)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PYTHONPATH", str(INCLUDE.parents[1]))
        patch.setenv("CFLAGS", "-O0 -g0")  # compiles several times faster
        command = [sys.executable, "setup.py", "-q", "build_ext", "--inplace"]
        subprocess.run(command, cwd=folder, check=True)
        patch.syspath_prepend(folder)
        return importlib.import_module("spotter")


@pytest.mark.parametrize("sharing", ["gaussians", "codebook+states"])
@pytest.mark.parametrize("kind", toy.COVARIANCE_TYPES)
def test_another_extension_calls_the_core(spotter, kind, sharing):
    rng = np.random.default_rng(0)
    model = sound_model(rng, kind=kind, sharing=sharing)
    classifier = HMMClassifier.from_model(model, ["yes", "no", "sí"])
    frames = random_sequences(rng, model, [300])[0].astype(np.float32)
    host = spotter.Spotter(c_model_bytes(classifier))
    frame, name, posterior = host.first_decision(frames, 0.8)
    stream = Stream(classifier)
    assert stream.push(frames[:frame]).predict_proba().max() < 0.8
    assert stream.push(frames[frame]).predict() == name
    assert stream.predict_proba().max() == pytest.approx(posterior)
    assert host.first_decision(frames, 2) is None
    with pytest.raises(ValueError, match="cut off or damaged"):
        spotter.Spotter(c_model_bytes(classifier)[:-1])


def test_an_extension_for_another_abi_is_refused(spotter):
    script = """
import ctypes
from ssl_gmm_hmm import _core
pointer = ctypes.pythonapi.PyCapsule_GetPointer
pointer.argtypes, pointer.restype = [ctypes.py_object, ctypes.c_char_p], ctypes.c_void_p
ctypes.c_int.from_address(pointer(_core.C_FUNCTIONS, b"ssl_gmm_hmm._core.C_FUNCTIONS")).value = 99
import spotter
"""
    environment = os.environ | {"PYTHONPATH": str(INCLUDE.parents[1])}
    folder, command = Path(spotter.__file__).parent, [sys.executable, "-c", script]
    result = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert re.search("ImportError: .* but ABI 99 is installed", result.stderr)


def test_every_function_reaches_c_and_cython_hosts():
    header = (INCLUDE / "ssl_gmm_hmm.h").read_text()
    for_python = (INCLUDE / "ssl_gmm_hmm_python.h").read_text()
    declared = set(re.findall(r"^SGH_API .*?\bsgh_(\w+)\(", header, re.MULTILINE))
    assert "classify" in declared
    assert set(re.findall(r"\bDO\((\w+)\)", for_python)) == declared
    assert set(re.findall(r"define sgh_(\w+) \(\*sgh_\1_pointer\)", for_python)) == declared
    assert (
        set(re.findall(r"sgh_(\w+)\(", (INCLUDE.parent / "_library.pxd").read_text())) == declared
    )
    version = re.findall(r"#define SGH_VERSION_\w+ (\d+)", header)
    assert ".".join(version) == ssl_gmm_hmm.__version__


def test_the_example_of_adaptation_lowers_the_errors(tmp_path, capsys):
    runpy.run_path(EXAMPLES / "adapt_imported_model.py")["demonstrate"](tmp_path)
    before, after = map(float, re.findall(r"([\d.]+)%", capsys.readouterr().out))
    assert after < before / 2
