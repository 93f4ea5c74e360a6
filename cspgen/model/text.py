"""Reading a model file as text, whatever editor saved it."""

import codecs
import re
from io import BufferedIOBase
from pathlib import Path
from typing import IO

from cspgen.errors import LimitError, ModelError
from cspgen.model.limits import MAX_FILE_BYTES

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
# XML's declaration, or Python's comment on one of the first two lines.
_DECLARATION = re.compile(
    rb"""\s*<\?xml[^>]*?encoding\s*=\s*["']([-\w.]+)"""
    rb"|(?:[^\n]*\n)??[ \t]*#[^\n]*?coding[:=][ \t]*([-\w.]+)"
)
_HEAD_BYTES = 1024


def read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            return read_within_limit(file, "The file")
    except OSError as error:
        raise ModelError(f"The file cannot be read: {error.strerror}.") from error


def read_within_limit(file: IO[bytes] | BufferedIOBase, what: str) -> bytes:
    data = file.read(MAX_FILE_BYTES + 1)
    if len(data) > MAX_FILE_BYTES:
        raise LimitError(
            f"{what} is larger than the limit of {MAX_FILE_BYTES // 2**20} MB. Remove its notes "
            "and annotations, or use one part of the model."
        )
    return data


def as_text(data: bytes) -> str:
    """The text, with a line feed for each line ending."""
    text = _decode(data).lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
    if "\0" in text:
        raise ModelError("The file is not text. If it is compressed, end its name in .gz or .zip.")
    if not text.strip():
        raise ModelError("The file is empty.")
    return text


def _decode(data: bytes) -> str:
    if encoding := _marked_encoding(data):
        try:
            return data.decode(encoding)
        except UnicodeDecodeError as error:
            raise ModelError(
                f"The file begins as {error.encoding}, but byte {error.start} is not valid in "
                "that encoding. It may be cut short; otherwise save it again as UTF-8."
            ) from error
    for encoding in (*_declared_encodings(data), "utf-8", "cp1252"):
        try:
            return data.decode(encoding)
        except (UnicodeError, LookupError):
            continue
    return data.decode("latin-1")


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero bytes of its first two characters.
    pattern = "".join("x" if byte else "0" for byte in data[:4])
    return {"x0x0": "utf-16-le", "0x0x": "utf-16-be"}.get(pattern)


def _declared_encodings(data: bytes) -> list[str]:
    match = _DECLARATION.match(data[:_HEAD_BYTES])
    declared = (match[1] or match[2]).decode() if match else ""
    # A declaration that can be read byte by byte is not in UTF-16 or UTF-32, whatever it says.
    return [declared] if declared and not re.match(r"(?i)utf.?(16|32)|ucs", declared) else []
