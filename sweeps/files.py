"""Opens the user's text files, however their editor encoded them."""

import codecs
import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import TextIO

from cupola.sweeps.errors import StudyError
from cupola.sweeps.limits import format_bytes

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # before UTF-16, whose mark it starts with
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_SPREADSHEETS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


@contextlib.contextmanager
def open_text(path: Path, limit: int) -> Iterator[TextIO]:
    """The file as text with plain line ends. Whatever keeps it from being read becomes a StudyError."""
    name = str(path)
    try:
        if not path.is_file():
            raise StudyError(name, "this is not a file" if path.exists() else "there is no such file", "Check the path")
        if (size := path.stat().st_size) > limit:
            cause = f"the file has {format_bytes(size)}, over the limit of {format_bytes(limit)}"
            raise StudyError(name, cause, "Check that it is the right file, or split it")
        with path.open("rb") as raw:
            head = raw.read(4)
        if head in _SPREADSHEETS:
            raise StudyError(name, "this is a workbook or an archive, not text", "Save it as text (a table as CSV)")
        with path.open(encoding=_encoding(head)) as file:
            yield file
    except UnicodeError:
        raise StudyError(name, "the file is not UTF-8 or UTF-16 text", "Save it as UTF-8") from None
    except OSError as error:
        raise StudyError(name, f"the file cannot be read ({error.strerror})", "Check its path and rights") from None


def _encoding(head: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows by the zero half of its first, ASCII, character.
    return {0: "utf-16-be", 1: "utf-16-le"}.get(head.find(0), "utf-8-sig")
