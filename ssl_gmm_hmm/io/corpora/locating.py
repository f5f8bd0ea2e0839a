"""Finding the files that a manifest lists, also where it is kept apart from them."""

import os
from collections import defaultdict
from pathlib import Path, PurePosixPath

from ..content import Source
from ..files import listed, locate, problem, quoted, stem
from ..formats import format_by_name

_DEPTH = 3  # Levels of folders that are searched, as in audio/fold1/dog/.
_MOST_FOLDERS = 5000


def locate_all(names: list[str], manifest: Source) -> dict[str, Path]:
    """The files of those names that exist.

    Paths start at ``root``, or else at the manifest's folder or the working one. If that finds none
    of them, the folders below the manifest are searched by file name, and then those beside it.
    """
    root, here = manifest.options.root, Path(manifest.path).parent
    if root is not None:
        manifest.notes.used.add("root")
        if not os.path.isdir(root):
            raise problem(root, None, "there is no such folder")
        paths = {name: Path(root, name.replace("\\", "/")) for name in names}
        found = {name: path for name, path in paths.items() if os.path.isfile(path)}
        return found or _search(names, Path(root), manifest)
    found = {name: path for name in names if (path := locate(name, manifest.path))}
    above = here.parent if here.name not in ("", "..") else here / ".."
    return found or _search(names, here, manifest) or _search(names, above, manifest)


def _search(names: list[str], top: Path, manifest: Source) -> dict[str, Path]:
    """The one file below `top` that each name fits. The name may lack the extension."""
    wanted = {name: PurePosixPath(name.replace("\\", "/")) for name in names}
    by_name = _files_named({path.name for path in wanted.values()}, top)
    found: dict[str, Path] = {}
    for name, path in wanted.items():
        # Equal names in several folders, such as dog/1.wav and cat/1.wav, must not be confused.
        folders = path.parent.parts[-1:] if path.parent.name not in ("", "..") else ()
        fitting = [
            p for p in by_name[path.name] if not folders or p.absolute().parent.name in folders
        ]
        if len(fitting) > 1:
            places = listed(fitting, 3, show=repr)
            raise problem(manifest.path, None, f"{quoted(name)} may be {places}; give --root")
        found |= {name: fitting[0]} if fitting else {}
    if found:
        common = os.path.commonpath([path.absolute().parent for path in found.values()])
        where = os.path.normpath(common)
        manifest.notes.tell(
            f"found the files of {manifest.path} in {where}; --root names another folder"
        )
    return found


def _files_named(names: set[str], top: Path) -> dict[str, list[Path]]:
    found: dict[str, list[Path]] = defaultdict(list)
    queue = [(top, 0)]
    for folder, depth in queue:
        try:
            entries = sorted(os.scandir(folder), key=lambda entry: entry.name)
        except OSError:
            continue
        for entry in entries:
            if entry.name.startswith((".", "__MACOSX")):
                continue
            if os.path.isdir(entry):
                if depth < _DEPTH and len(queue) < _MOST_FOLDERS:
                    queue.append((Path(entry.path), depth + 1))
            elif entry.name in names:
                found[entry.name].append(Path(entry.path))
            elif stem(entry.name) in names and format_by_name(entry.name) == "audio":
                found[stem(entry.name)].append(Path(entry.path))
    return found
