"""Reading text files as people and their editors save them."""

import codecs
import logging
import re
from pathlib import Path

from idlewave.blocks import InputError
from idlewave.blocks.runtime.names import brief

log = logging.getLogger("idlewave")

_MOST_BYTES = 256 << 20
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_NOT_TEXT = {
    b"PK\x03\x04": "a workbook or a ZIP archive",
    b"\xd0\xcf\x11\xe0": "an old Excel workbook",
    b"\x1f\x8b": "compressed by gzip",
    b"\x89HDF": "an HDF5 file",
    b"MATLAB 5.0 MAT": "a MATLAB file",
    b"MATLAB 7.3 MAT": "a MATLAB file",
    b"PAR1\x15": "a Parquet file",
    b"\x93NUMPY": "a NumPy array",
}
_STRAY = re.compile("[\udc80-\udcff]")
_WINDOWS_1252 = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)
}


def read_text(path: Path, encoding: str | None = None, most_bytes: int = _MOST_BYTES) -> str:
    """A file's text, with plain newlines and without any Markdown fence around it.

    UTF-8, UTF-16 and UTF-32 are known by their bytes. Anything else is in the given `encoding`,
    or is taken for Windows-1252 with a warning.
    """
    try:
        with path.open("rb") as file:
            data = file.read(most_bytes + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    for start, kind in _NOT_TEXT.items():
        if data.startswith(start):
            raise InputError(f"{path} is {kind}, not text: unpack it, or save it as plain text")
    if len(data) > most_bytes:
        raise InputError(f"{path} is over the limit of {most_bytes >> 20} MiB: use a part of it")
    text = _decode(path, data, _marked_encoding(data) or encoding)
    text = text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\x1a\0")
    if text.startswith("```") and text.rstrip().endswith("\n```"):
        return text[text.index("\n") :].rstrip().removesuffix("```")
    return text


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    # With no mark, UTF-16 shows in the zero byte of a first character that is ASCII.
    return {0: "utf-16-be", 1: "utf-16-le"}.get(data[:2].find(0))


def _decode(path: Path, data: bytes, encoding: str | None) -> str:
    if encoding not in (None, "utf-8"):
        try:
            return data.decode(str(encoding))
        except UnicodeError as error:
            raise InputError(f"{path} is not text in {encoding}: {error}") from None
    text = data.decode("utf-8", "surrogateescape")
    if not (stray := _STRAY.search(text)):
        return text
    if "\0" in text[:1000]:
        raise InputError(f"{path} is not text: it begins with {data[:12]!r}")
    # Code pages agree on digits and separators, so a wrong guess can spoil only names.
    # What is sound UTF-8 stays so, as in a file that two editors have written to.
    text = text.translate(_WINDOWS_1252)
    around = text[max(0, stray.start() - 20) : stray.end() + 20]
    log.warning(
        "%s is not UTF-8, and is read as Windows-1252, so that line %d has %s. If that looks "
        "wrong, save it as UTF-8; for readings, --encoding can name its code page.",
        path,
        text.count("\n", 0, stray.start()) + 1,
        brief(next(line for line in re.split("[\r\n]", around) if text[stray.start()] in line)),
    )
    return text
