"""A user's file as bytes and as text, and its words in a message."""

import codecs
import hashlib
from pathlib import Path
from typing import Any

from shared.errors import BadInput

FALLBACK = "cp1252"

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # It starts as UTF-16's mark does, so it comes first.
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


class Frame(str):
    """A pandas DataFrame in place of a file's name. As text it is a name that differs with the contents."""

    csv: bytes

    @staticmethod
    def of(table: Any) -> "Frame":
        """Its index is a column, unless it only counts the rows."""
        labelled = (
            any(table.index.names) or list(table.index) != list(range(len(table))) or table.index.equals(table.columns)
        )
        data = table.to_csv(index=labelled, lineterminator="\n").encode(errors="replace")
        frame = Frame(f"DataFrame {hashlib.sha256(data).hexdigest()[:12]}")
        frame.csv = data
        return frame


def read_bytes(path: Path, limit: int) -> bytes:
    try:
        if not path.is_file():
            problem = "this is a folder or a device, not a file" if path.exists() else "there is no such file"
            raise BadInput(f"{printable(str(path))}: {problem}. Check the path.")
        if (size := path.stat().st_size) > limit:
            raise BadInput(f"{path}: it has {size / 1e6:,.1f} MB, and the limit is {limit // 10**6} MB. Cut it down.")
        return path.read_bytes()
    except OSError as error:
        raise BadInput(f"{path}: it cannot be read ({error.strerror}). Check the path and its permissions.") from error


def encoding_of(data: bytes, path: Path | str) -> str:
    """An encoding that decodes all of it: the one of its byte-order mark, UTF-16, UTF-8 or else Windows-1252."""
    encodings = [encoding for mark, encoding in _MARKS if data.startswith(mark)][:1]
    if not encodings:
        even, odd = data[:200:2].count(0), data[1:200:2].count(0)
        if max(even, odd) > len(data[:200]) // 4:
            encodings = ["utf-16-be" if even > odd else "utf-16-le"]
        elif data.isascii():
            return "utf-8"
    problem = ""
    for encoding in encodings or ["utf-8", FALLBACK]:
        try:
            data.decode(encoding)
        except UnicodeDecodeError as error:
            line = data.count(b"\n", 0, error.start) + 1
            problem = problem or f"{path}, line {line}: this is not text in an encoding that is known"
        else:
            return encoding
    raise BadInput(f"{problem}. Save the file as UTF-8.")


def quoted(value: object) -> str:
    """A value for a message: short, and with no control character that a terminal would obey."""
    try:
        text = repr(value)
    except (ValueError, RecursionError):  # An integer of thousands of digits, or a list that is nested as deeply.
        return "this value"
    return text if len(text) <= 60 else f"{text[:56]}...{text[-1]}"


def is_visible(text: str) -> bool:
    """Whether it is printable, apart from the zero-width joiners that Persian and other scripts need."""
    return text.replace("\u200c", "").replace("\u200d", "").isprintable()


def printable(text: str) -> str:
    return text if is_visible(text) else repr(text)
