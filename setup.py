"""Build the C library and its Cython binding into one abi3 extension module."""

import sys
import sysconfig
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

# Only a kernel's own files get its instruction set: the rest must run on any CPU.
KERNEL_FLAGS = {
    "unix": {"avx2": ["-mavx2", "-mfma"], "avx512": ["-mavx512f", "-mfma"]},
    "msvc": {"avx2": ["/arch:AVX2"], "avx512": ["/arch:AVX512"]},
}
COMMON_FLAGS = {
    "unix": ["-std=c11", "-O3", "-g0", "-fvisibility=hidden", "-fno-math-errno", "-fno-wrapv"],
    "msvc": ["/std:c11", "/O2"],
}
BINDING_FLAGS = ["-O1", "-g0", "-fvisibility=hidden"]
SOURCES = sorted([*Path("csrc/src").glob("*.c"), *Path("csrc/kernels").glob("*.c")])
HEADERS = sorted(path for path in Path("csrc").glob("*/*.h") if "tests" not in path.parts)
HOST_HEADER = Path("ssl_gmm_hmm/include/ssl_gmm_hmm_python.h")
PUBLIC_HEADER = Path("csrc/include/ssl_gmm_hmm.h")


def kernel_flags(family: str, source: Path) -> list[str]:
    """The flags of the instruction set that a file's name begins with."""
    flags = KERNEL_FLAGS[family].get(source.stem.partition("_")[0], [])
    if sys.platform == "darwin":  # one command may compile for both Intel and Apple silicon
        return [word for flag in flags for word in ("-Xarch_x86_64", flag)]
    return flags if sysconfig.get_platform().endswith(("x86_64", "amd64")) else []


class BuildWithKernels(build_ext):
    """Compile the library's files one by one, each with its own flags."""

    def run(self) -> None:
        super().run()
        # The header goes beside the module, for get_include(), also in an editable install.
        folder = Path(self.get_ext_fullpath(core.name)).with_name("include")
        self.mkpath(str(folder))
        self.copy_file(str(PUBLIC_HEADER), str(folder))

    def build_extension(self, extension: Extension) -> None:
        family = "msvc" if self.compiler.compiler_type == "msvc" else "unix"
        extension.extra_objects = [self.compile_source(source, family) for source in SOURCES]
        extension.extra_compile_args = BINDING_FLAGS if family == "unix" else []
        extension.libraries = ["m"] if family == "unix" else []
        super().build_extension(extension)

    def compile_source(self, source: Path, family: str) -> str:
        """Compile one file unless its object is up to date, and return the object's path."""
        (target,) = self.compiler.object_filenames([str(source)], output_dir=self.build_temp)
        headers = [h for h in HEADERS if "kernels" not in h.parts or "kernels" in source.parts]
        changed = max(path.stat().st_mtime for path in [source, Path(__file__), *headers])
        if self.force or not Path(target).exists() or Path(target).stat().st_mtime < changed:
            flags = COMMON_FLAGS[family] + kernel_flags(family, source)
            self.compiler.compile(
                [str(source)], self.build_temp, include_dirs=["csrc/include"], extra_postargs=flags
            )
        return target


core = Extension(
    "ssl_gmm_hmm._core",
    ["ssl_gmm_hmm/_core.pyx"],
    include_dirs=["csrc/include"],
    depends=[path.as_posix() for path in [*SOURCES, *HEADERS, HOST_HEADER]],
    define_macros=[("Py_LIMITED_API", "0x030B0000")],
    py_limited_api=True,
)

setup(
    ext_modules=cythonize([core], quiet=True),
    cmdclass={"build_ext": BuildWithKernels},
    options={"bdist_wheel": {"py_limited_api": "cp311"}},
)
