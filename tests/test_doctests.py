"""The examples in the package's docstrings run, each in a folder of its own."""

import doctest
import importlib
import pkgutil

import numpy as np
import pytest

import ssl_gmm_hmm

NAMES = [module.name for module in pkgutil.walk_packages(ssl_gmm_hmm.__path__, "ssl_gmm_hmm.")]
DOCTESTS = [
    test
    for name in ["ssl_gmm_hmm", *NAMES]
    for test in doctest.DocTestFinder().find(importlib.import_module(name))
    if test.examples
]


def test_the_examples_are_found():
    assert "ssl_gmm_hmm.features.front_end.FrontEnd" in [test.name for test in DOCTESTS]


@pytest.mark.skipif(np.__version__.startswith("1."), reason="NumPy 1 prints scalars differently")
@pytest.mark.parametrize("test", DOCTESTS, ids=lambda test: test.name)
def test_docstring(test, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    report = []
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS)
    assert not runner.run(test, out=report.append).failed, "".join(report)
