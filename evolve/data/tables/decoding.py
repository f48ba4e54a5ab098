"""Turn a file's bytes into text."""

from charset_normalizer import from_bytes

from evolve.data.series.findings import Findings
from evolve.errors import InputError

CODE_PAGES = ("cp1252", "cp1254", "cp1250", "cp1251", "cp932", "gb18030", "cp949", "cp1253")
_UNICODE = ("utf_8", "utf_16", "utf_32")


def decode(raw: bytes, name: str, given: str | None, findings: Findings) -> str:
    """Decode a file. A `given` encoding replaces the guesses, but Unicode still reads as such."""
    others = [given] if given else ["utf_16_le", "utf_16_be", *CODE_PAGES]
    # Rows of numbers and separators would count as too messy to be text.
    match = from_bytes(raw, threshold=10, cp_isolation=[*_UNICODE, *others]).best()
    if match is None or "\0" in (text := str(match).rstrip("\0\x1a")):
        raise InputError(
            f"{name} is damaged, or is not {given or 'readable'} text. Give a CSV, TSV, JSON, "
            "Excel or Parquet file, or name its --encoding."
        )
    if not given and match.encoding in CODE_PAGES:
        findings.note(f"Text read as {match.encoding}; if names look wrong, give --encoding.")
    return text.replace("\ufeff", "")


def as_bytes(text: str) -> set[bytes]:
    """Return the bytes that a text may have been decoded from, by a right or a wrong guess."""
    encoded = ((page, text.encode(page, "ignore")) for page in CODE_PAGES)
    return {raw for page, raw in encoded if raw.decode(page) == text}
