"""A user's text file, in whatever encoding their editor or spreadsheet saved it."""

import codecs
import re
import sys
from pathlib import Path

from bspipe.inputs.errors import ConfigError

_CODE_PAGES = ["cp1251", "gb18030", "cp932", "cp949", "cp950", "cp1250", "cp1253", "cp1254", "cp1255", "cp1256"]
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path) -> str:
    try:
        data = path.read_bytes()
        return _decoded(data, path).lstrip("\ufeff").rstrip("\x1a\x00")
    except OSError as error:
        raise ConfigError(f"cannot be read ({error.strerror}): check the path") from None
    except UnicodeError:
        raise ConfigError("is not text in any known encoding: save it as UTF-8") from None


def _decoded(data: bytes, path: Path) -> str:
    for mark, name in _MARKS:
        if data.startswith(mark):
            return data.decode(name)
    start = data[:4096]
    if start.count(0) > len(start) / 4:
        return data.decode("utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be")
    try:
        return data.decode("utf-8")
    except UnicodeError:
        text = data.decode("utf-8", "replace")
    if len(re.findall("[^\x00-\x7f\ufffd]", text)) > 2 * text.count("\ufffd"):
        return text  # UTF-8 with a stray byte
    # Western text has its accents one or two at a time, which is too little for detection to go on.
    if not re.search(rb"[\x80-\xff]{4}|[\x81\x8d\x8f\x90\x9d]", data):
        return data.decode("cp1252")
    from charset_normalizer import from_bytes

    words = b" ".join(re.findall(rb"[^\s,;]*[\x80-\xff][^\s,;]*", data[:1_000_000]))
    best = from_bytes(words, cp_isolation=_CODE_PAGES).best()
    guess = best.encoding if best else "cp1252"
    print(
        f"bspipe: {path} is not UTF-8, and was read as {guess}: if its names look wrong, save it as UTF-8",
        file=sys.stderr,
    )
    return data.decode(guess, "replace")
