"""Text from a file, however it was encoded, compressed or line-ended."""

import codecs
import gzip
import os
import re
import warnings
import zlib
from pathlib import Path

from ndp_gym.errors import DataWarning, InputError

LARGEST_FILE, MOST_LINES = 2**29, 10_000_000
# Western words seldom have three accents in a row, while other code pages read as Windows-1252 have little else.
NOT_WESTERN = re.compile("[^\0-\x7f]{3}|\ufffd")
# UTF-32 comes first because its little-endian mark begins with UTF-16's.
MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
]


def format_of(path: str | os.PathLike[str]) -> str:
    """The lower-case suffix, looking through `.gz`."""
    return Path(Path(path).name.lower().removesuffix(".gz")).suffix


def read_bytes(path: str | os.PathLike[str]) -> bytes:
    try:
        with open(path, "rb") as file:
            if os.fstat(file.fileno()).st_size > LARGEST_FILE:
                raise _too_large(path)
            stream = gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == b"\x1f\x8b" else file
            chunks, size = [], 0
            while size <= LARGEST_FILE and (chunk := stream.read(2**24)):
                chunks.append(chunk)
                size += len(chunk)
    except (EOFError, zlib.error, gzip.BadGzipFile):
        raise InputError(f"{path}: the compressed file is damaged or cut short") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    if size > LARGEST_FILE:
        raise _too_large(path)
    return b"".join(chunks)


def _too_large(path: str | os.PathLike[str]) -> InputError:
    return InputError(f"{path}: larger than the limit of {LARGEST_FILE // 2**20} MiB")


def read_text(path: str | os.PathLike[str]) -> str:
    """The file's text, with every line ending in a bare newline."""
    return decode_text(path, read_bytes(path))


def decode_text(path: str | os.PathLike[str], data: bytes) -> str:
    """`path` only names the data in messages."""
    if max(data.count(b"\n"), data.count(b"\r")) > MOST_LINES:
        raise InputError(f"{path}: has more than the limit of {MOST_LINES:,} lines")
    encoding = _declared_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        if encoding is not None or b"\0" in data:
            raise InputError(f"{path}, line {line}: not valid {encoding or 'utf-8'} text") from None
        text = _windows_text(path, data, line)
    if "\0" in text:
        raise InputError(f"{path}, line {text.count(chr(10), 0, text.index(chr(0))) + 1}: not text")
    return text.replace("\r\n", "\n").replace("\r", "\n").removesuffix("\x1a")


def _declared_encoding(data: bytes) -> str | None:
    for mark, encoding in MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:400]
    zeros = head[0::2].count(0), head[1::2].count(0)
    if max(zeros) > len(head) / 4 > min(zeros):
        return "utf-16-be" if zeros[0] > zeros[1] else "utf-16-le"
    return None


def _windows_text(path: str | os.PathLike[str], data: bytes, line: int) -> str:
    text = data.decode("cp1252", errors="replace")
    if not data.decode("utf-8", errors="ignore").isascii() or NOT_WESTERN.search(text):
        raise InputError(f"{path}, line {line}: unknown or mixed text encoding; save the file as UTF-8")
    warnings.warn(f"{path}, line {line}: not UTF-8, so read as Windows-1252", DataWarning, stacklevel=2)
    return text
