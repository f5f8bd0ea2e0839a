"""Build the C library and its Cython binding into one abi3 extension module."""

import platform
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
SOURCES = sorted([*Path("csrc/src").glob("*.c"), *Path("csrc/kernels").glob("*.c")])
HEADERS = sorted(Path("csrc").glob("*/*.h"))


class BuildWithKernels(build_ext):
    """Compile the library's files one by one, each with its own flags."""

    def build_extension(self, extension: Extension) -> None:
        family = "msvc" if self.compiler.compiler_type == "msvc" else "unix"
        extension.extra_objects = [self.compile_source(source, family) for source in SOURCES]
        extension.extra_compile_args = ["-O1", "-g0"] if family == "unix" else []
        extension.libraries = ["m"] if family == "unix" else []
        super().build_extension(extension)

    def compile_source(self, source: Path, family: str) -> str:
        """Compile one file unless its object is up to date, and return the object's path."""
        (target,) = self.compiler.object_filenames([str(source)], output_dir=self.build_temp)
        headers = [h for h in HEADERS if "kernels" not in h.parts or "kernels" in source.parts]
        changed = max(path.stat().st_mtime for path in [source, Path(__file__), *headers])
        if self.force or not Path(target).exists() or Path(target).stat().st_mtime < changed:
            flags = list(COMMON_FLAGS[family])
            if platform.machine().lower() in ("x86_64", "amd64"):
                flags += KERNEL_FLAGS[family].get(source.stem.partition("_")[0], [])
            self.compiler.compile(
                [str(source)], self.build_temp, include_dirs=["csrc/include"], extra_postargs=flags
            )
        return target


core = Extension(
    "ssl_gmm_hmm._core",
    ["ssl_gmm_hmm/_core.pyx"],
    include_dirs=["csrc/include"],
    depends=[path.as_posix() for path in [*SOURCES, *HEADERS]],
    define_macros=[("Py_LIMITED_API", "0x030B0000")],
    py_limited_api=True,
)

setup(
    ext_modules=cythonize([core], quiet=True),
    cmdclass={"build_ext": BuildWithKernels},
    options={"bdist_wheel": {"py_limited_api": "cp311"}},
)
