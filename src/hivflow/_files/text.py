"""Users' files as bytes and as text, whichever editor saved them."""

import codecs
import hashlib
import re
from pathlib import Path

from hivflow._errors import Place, unknown
from hivflow._files.unfinished import refuse_half_updated

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark it starts with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


# What spreadsheets save as "CSV" and "CSV (Macintosh)" in western languages.
CODE_PAGES = {"cp1252": "Windows-1252", "mac_roman": "Mac Roman"}
_SMALL = "àáâãäåæçèéêëíîïñóôõöøúûüß"
_AT_HOME = re.compile(
    rf"(?<=[A-Za-z{_SMALL}])[{_SMALL}]|[{_SMALL}](?=[a-z])|(?<= )[àé](?= )"
    rf"|(?<![a-z\d])[{_SMALL[:-1].upper()}](?=[A-Za-z])|(?<=[A-Z])[{_SMALL[:-1].upper()}]"
    r"|(?<![a-z])[–—\xa0“‘±°€£≥≤…]|[–—\xa0”±°…](?![a-z])|’(?=s\b|\W)|(?<=\b[dlDL])’"
)


def read_bytes(path: Path, most_bytes: int) -> bytes:
    place = Place(str(path))
    refuse_half_updated(path)
    try:
        if path.is_file():
            if (size := path.stat().st_size) > most_bytes:
                raise place.error(
                    f"the file has {size:,} bytes, and the limit is {most_bytes:,}. "
                    "Remove what is not needed, or split it."
                )
            return path.read_bytes()
        if path.exists():
            raise place.error("this is not an ordinary file. Give the path of a file.")
        beside = [other.name for other in path.parent.glob(f"*{path.suffix}")]
    except OSError as error:
        raise place.error(f"cannot be read ({error.strerror}). Check its permissions.") from None
    if beside:
        raise place.error(f"not found: {unknown('file', path.name, sorted(beside))}")
    raise place.error("file not found. Check the path.")


def decode(content: bytes, place: Place) -> tuple[str, str]:
    """The text with Unix line ends, and its encoding: a guess if that is in `CODE_PAGES`."""
    for encoding in _likely_encodings(content):
        try:
            text = content.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            text = text.lstrip("\ufeff").removesuffix("\x1a")
            return text.replace("\r\n", "\n").replace("\r", "\n"), encoding
    raise place.error("this is not text in an encoding that can be recognised. Save it as UTF-8.")


def _likely_encodings(content: bytes) -> list[str]:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return [encoding]
    head = content[:1000]
    if head.count(0) > len(head) / 4:
        return ["utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"]
    if content.isascii():
        return ["utf-8"]
    sample = b" ".join(re.findall(rb"(?s).{0,2}[\x80-\xff]+.{0,2}", content[:1_000_000])[:500])
    return ["utf-8", *sorted(CODE_PAGES, key=lambda page: -_fluency(sample, page))]


def _fluency(sample: bytes, page: str) -> float:
    """How many characters stand where western text has them. The usual page wins close calls.

    charset-normalizer needs prose: a table has too few letters for it to tell these pages apart.
    """
    return len(_AT_HOME.findall(sample.decode(page, "replace"))) * (1.3 if page == "cp1252" else 1)


def sha256(content: bytes | str) -> str:
    return hashlib.sha256(content.encode() if isinstance(content, str) else content).hexdigest()
