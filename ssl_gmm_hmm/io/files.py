"""Opening input: gzip, size limits and the decoding of text all happen here."""

import codecs
import gzip
import io
import os
import re
import zlib
from collections.abc import Callable, Generator, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

PathLike = str | os.PathLike[str]
Line = tuple[int, str]
Marks = str | tuple[str, ...]  # what a comment line may start with

MAX_LINE = 1 << 26  # characters
MAX_EXPANSION = 200  # of compressed data; real features and tables shrink by 2 to 20 times
_ANY_EXPANSION = 1 << 24  # bytes that may come from compressed data of any size
_BLOCK = 1 << 22

_BYTE_ORDER_MARKS = [  # UTF-32's mark begins with UTF-16's, so it comes first
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
]
_NOT_DATA = re.compile(r"(readme|licen[cs]e|copying|thumbs|desktop)(\..*)?", re.IGNORECASE)
_NOT_TEXT = re.compile("[\0\udc80-\udcff]")
_NOT_WESTERN = re.compile(  # What text in other code pages looks like, read as Windows-1252.
    r"""[^\0-\x7f]{4} | (?<![A-Za-zÀ-ÿ])[À-ÿ]{2,3}(?![A-Za-zÀ-ÿ])  # another script
    | [a-zà-ÿ][À-ÖØ-ÞŠŽŒŸ] | [ÂÃ][^\0-\x7fÀ-ÿ] | [ƒˆ¤¦¨¬¯¸]  # a stray capital, or damaged UTF-8
    | [A-Za-z][‚„†‡‰‹¡¢£¥¹¼½¾¿÷] | [A-Za-z][²³§±°µ¶«»©®][a-z] | [³¹¼½¾][a-z]{2}  # a sign in a word
    | [À-ÿ][²³] | [ŠŒŽšœžŸ][À-ÿ] | [^\0-\x7f][{^~`@]  # half of a double-byte character
    """,
    re.VERBOSE,
)
_INVISIBLE = re.compile("[\ufeff\u200b\x1a]")  # marks left by joining files; DOS's end of file


def problem(path: PathLike, line: int | None, message: str) -> ValueError:
    """The error for a fault in a file."""
    return ValueError(f"{path}{'' if line is None else f', line {line}'}: {message}")


@contextmanager
def blaming(path: PathLike) -> Iterator[None]:
    """Name the file in errors from code that knows nothing of files."""
    try:
        yield
    except ValueError as error:
        raise problem(path, None, str(error)) from None


def quoted(text: str) -> str:
    """A value from a file, fit for a one-line message."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listed(names: Any, most: int = 8, show: Callable[[str], str] = quoted) -> str:
    """A list of names, fit for a one-line message. Paths need `show=repr`, to keep their ends."""
    names = list(names)
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(show(str(name)) for name in names[:most]) + more


def plain_name(path: PathLike) -> Path:
    """The path without a final ``.gz``."""
    path = Path(path)
    return path.with_suffix("") if path.suffix.lower() == ".gz" else path


def stem(path: PathLike) -> str:
    """The file's name without its extension."""
    return plain_name(path).stem


def suffix(path: PathLike) -> str:
    """The extension that tells the format, in lower case."""
    return plain_name(path).suffix.lower()


def check_expansion(path: PathLike, packed: int, unpacked: int) -> None:
    """Refuse compressed data that would fill the memory from a small file."""
    if unpacked > max(_ANY_EXPANSION, MAX_EXPANSION * packed):
        raise problem(path, None, f"expands more than {MAX_EXPANSION}-fold; unpack it first")


class _Unpacker(gzip.GzipFile):
    def __init__(self, file: BinaryIO, path: PathLike) -> None:
        super().__init__(fileobj=file)
        self._packed, self._path = file, path

    def readinto(self, buffer: Any) -> int:
        count = super().readinto(buffer)
        if self._packed.seekable():
            check_expansion(self._path, self._packed.tell(), self.tell())
        return count


@contextmanager
def open_binary(path: PathLike) -> Iterator["io.BufferedReader[Any]"]:
    """Open a file, or standard input for ``-``. Gzip data are unpacked, whatever the name."""
    is_stdin = os.fspath(path) == "-"
    with open(0 if is_stdin else path, "rb", closefd=not is_stdin) as file:
        if not file.peek(3).startswith(b"\x1f\x8b\x08"):
            yield file
            return
        try:
            with io.BufferedReader(_Unpacker(file, path), 1 << 16) as unpacked:
                yield unpacked
        except (EOFError, zlib.error, gzip.BadGzipFile) as error:
            raise problem(path, None, f"the gzip data are cut off or damaged ({error})") from None


def read_exactly(file: Any, size: int, path: PathLike) -> bytearray:
    """Read what a header announced, in blocks, so that a false size allocates nothing."""
    data = bytearray()
    while len(data) < size and (block := file.read(min(_BLOCK, size - len(data)))):
        data += block
    if len(data) != size:
        message = f"cut off or damaged: it announces {size} bytes where {len(data)} remain"
        raise problem(path, None, message)
    return data


def text_lines(
    path: PathLike,
    encoding: str | None = None,
    comments: Marks = (),
    on_cp1252: Callable[[], None] | None = None,
) -> Generator[Line, None, None]:
    """Yield a text file's numbered lines, without their ends and without comment lines.

    With `on_cp1252` to tell of it, a line that is not UTF-8 may be read as Windows-1252.
    """
    with open_binary(path) as file:
        yield from _decoded_lines(file, path, encoding, comments, on_cp1252)


def _decoded_lines(
    file: io.BufferedReader,
    path: PathLike,
    encoding: str | None,
    comments: Marks,
    on_cp1252: Callable[[], None] | None = None,
) -> Iterator[Line]:
    """`text_lines` for a file that is open already."""
    may_guess = encoding is None and not has_byte_order_mark(file.peek(4))
    encoding, number = _encoding(file.peek(64)[:64], encoding), 0
    with io.TextIOWrapper(file, encoding, "surrogateescape") as text:
        while line := _read_line(text, path, number := number + 1):
            if not line.isascii() or "\x1a" in line:
                line = _INVISIBLE.sub("", line)
            if comments and line.lstrip().startswith(comments):
                continue
            if not line.isascii() or "\0" in line:
                if may_guess and on_cp1252 and (western := _as_western(line)):
                    line = western
                    on_cp1252()
                _check_text(line, path, number, encoding)
            yield number, line.removesuffix("\n")


def has_byte_order_mark(head: bytes) -> bool:
    """Whether a file's first bytes mark it as text."""
    return any(head.startswith(mark) for mark, _ in _BYTE_ORDER_MARKS)


def utf8_stream(file: io.BufferedReader, path: PathLike) -> io.BufferedReader:
    """The file as it is, or if it has a byte order mark, its text in UTF-8."""
    if not has_byte_order_mark(file.peek(4)):
        return file
    text = "\n".join(line for _, line in _decoded_lines(file, path, None, ()))
    return io.BufferedReader(io.BytesIO(text.encode()))


def locate(name: str, listing: PathLike) -> Path | None:
    """Find a file that `listing` names: beside the listing, or else from the working folder."""
    for spelling in (name, name.replace("\\", "/")):
        for path in (Path(listing).parent / spelling, Path(os.path.expanduser(spelling))):
            if os.path.isfile(path):
                return path
    return None


def walk(folder: PathLike) -> Iterator[Path]:
    """All files below a folder, in a fixed order, without the hidden ones."""
    seen = set()

    def visit(here: Path) -> Iterator[Path]:
        if (real := here.resolve()) in seen:  # a link that leads back
            return
        seen.add(real)
        for path in sorted(here.iterdir()):
            if not path.name.startswith((".", "__MACOSX")) and not _NOT_DATA.fullmatch(path.name):
                yield from visit(path) if path.is_dir() else [path]

    return visit(Path(folder))


def _encoding(head: bytes, given: str | None) -> str:
    for mark, name in _BYTE_ORDER_MARKS:
        if head.startswith(mark):
            return name
    if given is not None:
        return given
    # Without a mark, UTF-16 shows in the zero that fills every other byte of Latin text.
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if min(even, odd) == 0 and max(even, odd) > len(head) / 4:
        return "utf-16-be" if even else "utf-16-le"
    return "utf-8"


def _read_line(text: io.TextIOWrapper, path: PathLike, number: int) -> str:
    try:
        line = text.readline(MAX_LINE + 1)
    except UnicodeError:
        raise problem(path, None, f"damaged {text.encoding} text from line {number} on") from None
    if len(line) > MAX_LINE:
        raise problem(path, number, f"a line may have at most {MAX_LINE} characters")
    return line


def _as_western(line: str) -> str | None:
    """A line that is not UTF-8 in Windows-1252, if it then looks like a Western language."""
    if not _NOT_TEXT.search(line):
        return None
    try:
        text = line.encode(errors="surrogateescape").decode("cp1252")
    except UnicodeError:
        return None
    return None if _NOT_WESTERN.search(text) else text


def _check_text(line: str, path: PathLike, number: int, encoding: str) -> None:
    if "\0" in line:
        raise problem(path, number, "this is not text; if it is data, name its --format")
    if match := _NOT_TEXT.search(line):
        advice = "name the file's code page, such as --encoding cp1250"
        raise problem(path, number, f"byte 0x{ord(match[0]) & 255:02X} is not {encoding}; {advice}")
