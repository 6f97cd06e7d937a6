"""From a path to bytes, and from bytes to text."""

import codecs
import os
import re
import stat
import unicodedata
from pathlib import Path

from optmaint.errors import InputError, brief, warn
from optmaint.limits import MAX_FILE_BYTES
from optmaint.tables.context import current_reading

# UTF-32 first: its little-endian mark starts like that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_SAMPLE_BYTES = 1_000_000
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19]")
_UTF8_LETTER = re.compile(rb"[\xc2-\xc5][\x80-\xbf]|[\xd0\xd1][\x80-\xbf][\xd0\xd1]|\xe2[\x80-\x84][\x80-\xbf]")
# Western text has its accents singly or in pairs; another script read as Windows-1252 is a long run of odd signs.
_LONG_RUN = re.compile(rb"[\x80-\xff]{4,}")
_WESTERN = set("äöüßéèêàçñáíóúåøæÄÖÜÉÈÊÀÇÑÁÍÓÚÅØÆ€£\xa0\u2013\u2014".encode("cp1252"))


def split_path(given: str | os.PathLike[str]) -> tuple[Path, str | None]:
    """The file, and the sheet if written as book.xlsx#sheet. An instance may come from Windows or macOS."""
    folder, name = current_reading().folder, os.fsdecode(given)
    spellings = (name, name.replace("\\", "/"), unicodedata.normalize("NFD", name))
    for spelling in spellings:
        cuts = [(spelling[:at], spelling[at + 1 :]) for at, sign in enumerate(spelling[:1000]) if sign == "#"]
        for file, sheet in [(spelling, None), *reversed(cuts)]:
            if os.path.exists(folder / file) and (sheet is None or os.path.isfile(folder / file)):
                return folder / file, sheet
    return folder / name, None


def read_bytes(path: Path, limit: int = MAX_FILE_BYTES) -> bytes:
    """The content of an ordinary file of tolerable size. A pipe or a device could block, or never end."""
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            kind = "a folder" if stat.S_ISDIR(status.st_mode) else "a pipe or a device"
            raise InputError(f"{path} is {kind}: give the path of a file")
        if status.st_size > limit:
            cure = "split it" if limit == MAX_FILE_BYTES else "move its long tables to CSV files"
            raise InputError(f"{path} is larger than the limit of {limit // 10**6} MB: {cure}")
        with path.open("rb") as stream:
            content = stream.read(status.st_size)
    except InputError:
        raise
    except FileNotFoundError:
        raise InputError(f"{path} does not exist: check the path") from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"{brief(str(path), 200)} cannot be read ({reason}): check the path and its rights") from None
    if path not in (files := current_reading().files):
        files.append(path)
    return content


def decode(content: bytes, origin: str) -> str:
    """Text in the encoding that the file marks, or else --encoding, UTF-8 or Windows-1252."""
    settled = _marked_encoding(content) or current_reading().encoding
    try:
        text = content.decode(settled or "utf-8")
    except UnicodeError as error:
        line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
        if settled:
            raise InputError(f"{origin}, line {line}: this is not {settled} text: save the file as UTF-8") from None
        text = _as_western(content, origin, line)
    sample = text[:4096].replace("\0", "")
    if len(_CONTROL.findall(sample)) * 50 > len(sample):
        raise InputError(f"{origin} is not a text file: save a table as CSV or XLSX, and an instance as TOML or JSON")
    text = text.lstrip("\ufeff").rstrip("\x1a\0")
    # Copied from Markdown with its fence. The line stays, so that the others keep their numbers.
    return re.sub(r"\A```\w*", "", text.rstrip().removesuffix("```")) if text.startswith("```") else text


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    # Without its mark, UTF-16 shows as a zero in every other byte.
    even, odd = content[0:200:2].count(0), content[1:200:2].count(0)
    if abs(even - odd) * 4 > min(len(content), 200):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _as_western(content: bytes, origin: str, line: int) -> str:
    sample = content[:_SAMPLE_BYTES]
    foreign = any(not _WESTERN.issuperset(run) for run in _LONG_RUN.findall(sample))
    if not foreign and _UTF8_LETTER.search(content):
        raise InputError(f"{origin}, line {line}: a letter is not in UTF-8, though others are: type it again")
    try:
        text = None if foreign else content.decode("cp1252")
    except UnicodeError:
        text = None
    if text is None:
        raise InputError(
            f"{origin}, line {line}: the encoding is neither UTF-8 nor Windows-1252: "
            "save the file as UTF-8, or give its code page, as in --encoding cp1251"
        )
    if word := re.search(r"[\xc0-\xff]\w{0,20}", text):
        shown = re.split(r"\W", text[max(word.start() - 20, 0) : word.end()])[-1]
        warn(f"{origin} was read as Windows-1252; if {shown!r} looks wrong, give --encoding")
    return text
