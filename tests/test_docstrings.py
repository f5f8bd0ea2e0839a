"""Every public callable documents its parameters, in numpydoc's form."""

import importlib
import inspect
import pkgutil
import re
from pathlib import Path

import pytest

import ssl_gmm_hmm
from ssl_gmm_hmm import GMMClassifier, HMMClassifier

REFERENCE = (Path(__file__).parents[1] / "docs" / "api.md").read_text("utf-8")


def public_callables():
    """The functions and classes in each `__all__`, and the methods that the reference names."""
    found = pkgutil.iter_modules(ssl_gmm_hmm.__path__, "ssl_gmm_hmm.")
    modules = [importlib.import_module(m.name) for m in found if "._" not in m.name]
    for module in (ssl_gmm_hmm, *modules):
        for name in getattr(module, "__all__", ()):
            item = getattr(module, name)
            if inspect.isfunction(item) or (inspect.isclass(item) and name != "State"):
                yield pytest.param(item, id=name)
            for method, function in inspect.getmembers(item) if inspect.isclass(item) else ():
                ours = str(getattr(function, "__module__", "")).startswith("ssl_gmm_hmm")
                ours &= name not in ("Table", "Gaussians")  # Only their fields are public.
                if ours and inspect.isroutine(function) and re.search(f"`{method}[(`]", REFERENCE):
                    yield pytest.param(function, id=f"{name}.{method}")


@pytest.mark.parametrize("item", public_callables())
def test_every_parameter_is_described(item):
    text = inspect.getdoc(item)
    sections = "".join(re.findall(r"(?s)\n(?:Parameters|Attributes)\n-+(\n.*)", text))
    entries = re.findall(r"(?m)^([\w*, ]+?)(?: :.*)?$", sections)
    described = {name.strip(" *") for entry in entries for name in entry.split(",")}
    if getattr(item, "_is_protocol", False):
        return
    assert set(inspect.signature(item).parameters) - described - {"self"} == set()


def test_both_classifiers_describe_their_shared_parameters_alike():
    pattern = r"(?s)covariance_type :.*Examples"
    gmm, hmm = (re.search(pattern, kind.__doc__)[0] for kind in (GMMClassifier, HMMClassifier))
    assert gmm == hmm
