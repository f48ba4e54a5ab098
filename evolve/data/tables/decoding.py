"""Detect a file's encoding and decode its text."""

import codecs
import re

from evolve.data.series.findings import Findings
from evolve.data.tables import vocabulary
from evolve.errors import InputError

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = ("cp1252", "cp1254", "cp1250", "cp1251", "cp932", "gb18030", "cp949", "cp1253")


def decode(raw: bytes, name: str, given: str | None, findings: Findings) -> str:
    """Decode a file. The `given` encoding applies only if the bytes are not evidently Unicode."""
    encoding = _unicode_encoding(raw) or given
    if encoding is None:
        encoding = _guess_code_page(raw)
        findings.note(f"Text read as {encoding}; if names look wrong, give --encoding.")
    try:
        text = raw.decode(encoding)
    except UnicodeError as error:
        raise InputError(
            f"{name} is not valid {encoding} text. Save it as UTF-8, or give --encoding."
        ) from error
    text = text.rstrip("\x00\x1a")
    if "\x00" in text:
        raise InputError(
            f"{name} holds NUL bytes, so it is damaged or is not text. "
            "Give a CSV, TSV, JSON, Excel or Parquet file."
        )
    return text.replace("\ufeff", "")


def _unicode_encoding(raw: bytes) -> str | None:
    """Return the Unicode encoding that the bytes show, or None if they show none."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if raw.startswith(mark):
            return encoding
    head = raw[:4000]
    if head.count(0) > len(head) // 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        raw.decode()
    except UnicodeDecodeError:
        return None
    return "utf-8"


def _guess_code_page(raw: bytes) -> str:
    """Return the legacy code page in which the text reads best.

    A header is too short for statistics alone, so the number of recognised words counts first.
    """
    from charset_normalizer.md import mess_ratio

    first = re.search(rb"[\x80-\xff]", raw)
    start = raw.rfind(b"\n", 0, first.start() if first else 0) + 1
    lines = raw[start : start + 200_000].splitlines()[:-1] or [raw[start : start + 200_000]]
    sample = b"\n".join([line for line in lines if not line.isascii()][:50])

    def penalty(code_page: str) -> tuple[int, float]:
        try:
            text = sample.decode(code_page)
        except UnicodeDecodeError:
            return 1, 0
        foreign = {word for word in re.findall(r"[^\W\d_]+", text) if not word.isascii()}
        known = sum(bool(vocabulary.meanings(word)) for word in foreign)
        return -known, max(mess_ratio(text, maximum_threshold=10), 0.5)

    return min(_CODE_PAGES, key=penalty)
