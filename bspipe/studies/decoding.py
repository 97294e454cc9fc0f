"""A user's text file, in whatever encoding their editor or spreadsheet saved it."""

import codecs
import re
from pathlib import Path

from bspipe.studies.errors import ConfigError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path) -> str:
    try:
        data = path.read_bytes()
        return data.decode(_encoding(data)).lstrip("\ufeff").rstrip("\x1a\x00")
    except OSError as error:
        raise ConfigError(f"cannot be read ({error.strerror}): check the path") from None
    except UnicodeError:
        raise ConfigError("is not text in any known encoding: save it as UTF-8") from None


def _encoding(data: bytes) -> str:
    for mark, name in _MARKS:
        if data.startswith(mark):
            return name
    start = data[:4096]
    if start.count(0) > len(start) / 4:
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    try:
        data.decode("utf-8")
    except UnicodeError:
        # Western text has its accents one or two at a time, which is too little for detection to go on.
        if re.search(rb"[\x80-\xff]{4}|[\x81\x8d\x8f\x90\x9d]", data):
            from charset_normalizer import from_bytes

            return best.encoding if (best := from_bytes(data).best()) else "latin-1"
        return "cp1252"
    return "utf-8"
