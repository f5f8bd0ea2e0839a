"""Kaldi and HTK script files, and Kaldi's habit of naming a command in place of a file."""

import io
import re
import subprocess
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack
from functools import partial
from pathlib import Path

import numpy as np

from ..content import Audio, Recording, Source
from ..files import PathLike, locate, open_binary, problem, quoted, stem, suffix
from ..notes import Notes
from ..options import ReadOptions
from .audio import decode_audio, looks_like_audio
from .htk import HTKFile, as_recording, looks_like_htk, read_htk
from .kaldi import archive_entries, read_object, read_wave

_SPECIFIER = re.compile(r"(ark|scp)(?:,[a-z]{1,3})*:(.+)")
_TARGET = re.compile(r"(?P<name>.+?)(?::(?P<offset>\d{1,18}))?(?:\[(?P<range>[\d:, ]*)\])?")
_HTK_ENTRY = re.compile(r"([^\s=]+)=(.+?)(?:\[(\d+),(\d+)\])?")
_RANGE = re.compile(r":?|(\d{1,10}):(\d{1,10})")
_OVERSHOOT = (3, 1)  # rows and columns; Kaldi forgives rows, which come from rounded times

Content = np.ndarray | HTKFile | Audio
Item = tuple[str, Content, Path | None]  # a key, its content, and the file that holds only that


def read_kaldi(path: PathLike, *, allow_pipes: bool = False) -> Iterator[tuple[str, np.ndarray]]:
    """Yield the keys and matrices of a Kaldi archive or script file.

    Parameters
    ----------
    path : path
        An .ark or .scp file, or a specifier such as ``"ark:feats.1"``.
    allow_pipes : bool
        Run names that end in ``|`` as shell commands. Only for files that you trust.

    Yields
    ------
    key : str
    frames : array of shape (n_frames, n_dims)
        A vector of floats is one frame, and an alignment has one dim.

    Examples
    --------
    >>> import tempfile
    >>> from ssl_gmm_hmm.io import write_kaldi
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     write_kaldi(f"{folder}/feats.ark", [("utt1", [[1, 2], [3, 4], [5, 6]])])
    ...     {key: frames.shape for key, frames in read_kaldi(f"{folder}/feats.ark")}
    {'utt1': (3, 2)}
    """
    source = Source(path, ReadOptions(allow_pipes=allow_pipes), Notes())
    for key, content, _ in _entries(source, script=False):
        if isinstance(content, Audio):
            raise problem(path, None, f"{quoted(key)} is audio; read it with read_dataset")
        yield key, content.frames if isinstance(content, HTKFile) else content
    source.notes.tell_totals()


def is_specifier(name: PathLike) -> bool:
    """Whether `name` is in Kaldi's syntax for tables or commands."""
    return bool(_SPECIFIER.fullmatch(str(name))) or str(name).rstrip().endswith("|")


def parse_archive(source: Source, script: bool = False) -> Iterator[Recording]:
    """Yield a recording per key."""
    for key, content, file in _entries(source, script):
        origin = f"{source.path}, entry {key}"
        if isinstance(content, HTKFile):
            yield as_recording(content, origin)._replace(key=key, file=file)
        else:
            yield Recording(origin, content, key=key, file=file)


parse_script = partial(parse_archive, script=True)


def script_path(name: PathLike, script: bool) -> Path | None:
    """The script file that a name or a specifier stands for, if it does."""
    if match := _SPECIFIER.fullmatch(str(name)):
        return Path(match[2]) if match[1] == "scp" else None
    return Path(name) if script else None


def script_files(source: Source) -> Iterator[Path]:
    """The whole files that a script names, as far as they exist."""
    names = (_split(line, source.path)[1] for _, line in source.filled_lines())
    return filter(
        None, (locate(n, source.path) or locate(Path(n).name, source.path) for n in names)
    )


def _entries(source: Source, script: bool) -> Iterator[Item]:
    """Yield the entries of an archive or a script file."""
    path, allow_pipes = source.path, source.options.allow_pipes
    name, script = str(path), script or suffix(path) == ".scp"
    if match := _SPECIFIER.fullmatch(name):
        name, script = match[2], match[1] == "scp"
    if script:
        yield from _script_entries(source._replace(path=name))
        return
    opened: AbstractContextManager[io.BufferedReader]
    opened = _run(name, allow_pipes, path) if name.rstrip().endswith("|") else open_binary(name)
    with opened as file:
        yield from ((key, frames, None) for key, frames in archive_entries(file, name))


def _run(command: str, allowed: bool, where: PathLike) -> io.BufferedReader:
    if not allowed:
        message = f"{quoted(command)} is a shell command; if you trust it, pass --allow-pipes"
        raise problem(where, None, message)
    result = subprocess.run(
        command.rstrip()[:-1], shell=True, stdin=subprocess.DEVNULL, capture_output=True
    )
    if result.returncode:
        said = result.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        raise problem(where, None, f"{quoted(command)} ended with {result.returncode}: {said}")
    return io.BufferedReader(io.BytesIO(result.stdout))


def _script_entries(source: Source) -> Iterator[Item]:
    path, allow_pipes = str(source.path), source.options.allow_pipes
    if path.rstrip().endswith("|"):
        raise problem(path, None, "a command cannot stand for a script file; save its output")
    with ExitStack() as stack:
        # Neighboring entries share an archive, and opening a gzipped one anew means unpacking it.
        current: tuple[str, io.BufferedReader] | None = None
        for number, line in source.filled_lines():
            where, (key, target) = f"{path}, line {number}", _split(line, path)
            parts = _TARGET.fullmatch(target)
            assert parts is not None  # Any text matches as a name.
            name, file = parts["name"], None
            is_command = name.rstrip().endswith("|")
            if is_command and not allow_pipes:  # This is no fault of one entry.
                _run(name, allow_pipes, where)
            with source.guard():
                if is_command:
                    content = _read_stream(_run(name, allow_pipes, where), where)
                elif parts["offset"] is None:
                    content = _read_file(file := _find(name, source, where))
                else:
                    if current is None or current[0] != name:
                        stack.close()
                        current = None
                        current = name, stack.enter_context(open_binary(_find(name, source, where)))
                    content = _read_at(current[1], int(parts["offset"]), where)
                if parts["range"] is not None:
                    content, file = _select(content, parts["range"], where, source.notes), None
                yield key, content, file


def _split(line: str, script: PathLike) -> tuple[str, str]:
    """A line's key and its target in Kaldi's syntax. HTK's lines are ``[key=]path[first,last]``."""
    key, *target = line.split(maxsplit=1)
    # A Kaldi key may hold "=" too. If a space follows, the line is HTK's only if that file exists.
    if (match := _HTK_ENTRY.fullmatch(line)) and (not target or locate(match[2], script)):
        return Path(match[1]).stem, match[2] + (f"[{match[3]}:{match[4]}]" if match[3] else "")
    if not target or line.startswith('"'):
        return stem(line.strip('"') or line), line.strip('"') or line
    return key, target[0]


def _find(name: str, source: Source, where: str) -> Path:
    if source.options.root and (path := Path(source.options.root, name)).is_file():
        source.notes.used.add("root")
        return path
    if found := locate(name, source.path):
        return found
    if found := locate(Path(name).name, source.path):
        source.notes.collect(
            f"{source.path}: read files beside it in place of the missing {{}}", name
        )
        return found
    raise problem(where, None, f"there is no file {quoted(name)}")


def _read_at(file: io.BufferedReader, offset: int, where: str) -> Content:
    try:
        file.seek(offset)
    except OSError:
        raise problem(where, None, f"the archive has no byte {offset}") from None
    if file.peek(4).startswith(b"RIFF"):
        return read_wave(file, where)
    return _read_stream(file, where)


def _read_stream(file: io.BufferedReader, where: PathLike) -> Content:
    if not (head := file.peek(12)):
        raise problem(where, None, "the data end before this entry")
    if looks_like_audio(head):
        return decode_audio(io.BytesIO(file.read()), where)
    return read_object(file, where)


def _read_file(path: Path) -> Content:
    with open_binary(path) as file:
        head = file.peek(12)
        if head.startswith(b"\0B") or looks_like_audio(head) or not looks_like_htk(head):
            return _read_stream(file, path)
    return read_htk(path)


def _select(content: Content, ranges: str, where: str, notes: Notes) -> Content:
    """Apply ``first:last`` or ``first:last,first:last``, both ends included."""
    if isinstance(content, HTKFile):
        return content._replace(frames=np.asarray(_select(content.frames, ranges, where, notes)))
    matches = [_RANGE.fullmatch(part.strip()) for part in ranges.split(",")]
    if isinstance(content, Audio) or len(matches) > 2 or not all(matches):
        raise problem(where, None, f"the range [{ranges}] is not valid here")
    for axis, match in enumerate(matches):
        if match and match[1]:
            first, last, size = int(match[1]), int(match[2]), content.shape[axis]
            if first > min(last, size - 1) or last >= size + _OVERSHOOT[axis]:
                raise problem(where, None, f"[{ranges}] lies outside a {content.shape} matrix")
            if last >= size:
                notes.tell(f"{where}: [{ranges}] is cut to the matrix's end")
            content = content.take(range(first, min(last + 1, size)), axis)
    return content
