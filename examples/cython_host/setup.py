"""Build the example against the installed package. There is no library to link."""

from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

import ssl_gmm_hmm

spotter = Extension("spotter", ["spotter.pyx"], include_dirs=[ssl_gmm_hmm.get_include()])
# Cython looks for capi.pxd along sys.path, where an editable install does not show.
setup(ext_modules=cythonize([spotter], include_path=[str(Path(ssl_gmm_hmm.__file__).parents[1])]))
