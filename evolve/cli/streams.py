"""This module makes the output streams safe for any text, and for a reader that leaves early."""

import errno
import io
import os
import stat
import sys
from typing import Any, TextIO


class _Pipe(io.FileIO):
    """This pipe discards what is written once its reader, such as `head`, has closed it.

    The command then finishes its work, so that its exit code still says how that went.
    """

    reader_has_left = False

    def write(self, data: Any) -> int:
        try:
            return super().write(data)
        except OSError as error:
            if error.errno not in (errno.EPIPE, errno.EINVAL):  # Windows reports the second
                raise
            self.reader_has_left = True
            return len(data)


def prepare() -> None:
    sys.stdout, sys.stderr = _make_safe(sys.stdout), _make_safe(sys.stderr)


def reader_has_left() -> bool:
    """Return whether nobody reads standard output any more."""
    raw = getattr(sys.stdout.buffer, "raw", None)
    return isinstance(raw, _Pipe) and raw.reader_has_left


def _make_safe(stream: TextIO) -> TextIO:
    if not isinstance(stream, io.TextIOWrapper):
        return stream
    mode = os.fstat(stream.fileno()).st_mode
    if stat.S_ISFIFO(mode) or stat.S_ISSOCK(mode):
        pipe = io.BufferedWriter(_Pipe(stream.fileno(), "w", closefd=False))
        stream = io.TextIOWrapper(pipe, stream.encoding, line_buffering=True)
    stream.reconfigure(errors="backslashreplace")
    return stream
