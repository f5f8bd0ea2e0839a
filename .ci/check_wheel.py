"""Check a Linux wheel's size and contents, and what its extension module links and exports."""

import re
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

MAX_BYTES = 2_000_000
MODULE = "ssl_gmm_hmm/_core.abi3.so"
SHIPPED = [
    "py.typed",
    "_core.pyi",
    "capi.pxd",
    "_library.pxd",
    "include/ssl_gmm_hmm.h",
    "include/ssl_gmm_hmm_python.h",
]
SYSTEM_LIBRARY = re.compile(r"(libc|libm|libpthread|ld-linux[\w-]*)\.so\.\d+")


def problems(wheel: Path) -> list[str]:
    with zipfile.ZipFile(wheel) as archive, tempfile.TemporaryDirectory() as folder:
        names, module = archive.namelist(), archive.extract(MODULE, folder)
        dynamic = subprocess.check_output(["readelf", "--dynamic", module], text=True)
        symbols = subprocess.check_output(["nm", "-D", "--defined-only", module], text=True)
    linked = re.findall(r"\(NEEDED\).*\[(.*)\]", dynamic)
    exported = [line.split()[-1] for line in symbols.splitlines()]
    size = wheel.stat().st_size
    print(f"  {wheel.name}: {size} bytes, links {linked}, exports {exported}")
    return [
        *(["is too large"] if size >= MAX_BYTES else []),
        *([] if "-cp311-abi3-manylinux" in wheel.name else ["has the wrong tag"]),
        *(f"lacks {name}" for name in SHIPPED if f"ssl_gmm_hmm/{name}" not in names),
        *(f"holds {name}" for name in names if re.search(r"\.c$|\.libs/.|^(?!ssl_gmm)", name)),
        *(f"links {name}" for name in linked if not SYSTEM_LIBRARY.fullmatch(name)),
        *(f"exports {name}" for name in exported if name != "PyInit__core"),
    ]


if __name__ == "__main__":
    found = problems(Path(sys.argv[1]))
    sys.exit(f"the wheel {'; '.join(found)}" if found else 0)
