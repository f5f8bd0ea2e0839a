"""What the command must do for itself on Windows."""

import argparse
import errno
import glob
import os
import stat
import sys

IS_WINDOWS = os.name == "nt"

# Only these arguments list files. In others, such as --columns 'mfcc*', a star has its own meaning.
_PATH_LISTS = ("data", "unlabeled_data", "dev", "segments", "transcripts")


def expand_wildcards(args: argparse.Namespace) -> None:
    """Replace patterns by the files that they match, which the shells of Windows do not do."""
    for name in _PATH_LISTS:
        if IS_WINDOWS and isinstance(paths := getattr(args, name, None), list):
            setattr(args, name, [match for path in paths for match in _matches(path)])


def is_closed_pipe(error: BaseException) -> bool:
    """Whether the reader of standard output has gone. Windows may report that as EINVAL."""
    if isinstance(error, BrokenPipeError):
        return True
    if not (IS_WINDOWS and isinstance(error, OSError) and error.errno == errno.EINVAL):
        return False
    try:
        return error.filename is None and stat.S_ISFIFO(os.fstat(sys.stdout.fileno()).st_mode)
    except (OSError, ValueError):
        return False


def _matches(pattern: str) -> list[str]:
    """Return the matches in order, or the pattern itself, so that an error can name it."""
    # Windows has only * and ? as wildcards: a bracket is part of a name.
    return sorted(glob.glob(pattern.replace("[", "[[]"))) or [pattern]
