"""Users' files as bytes and as text, whichever editor saved them."""

import codecs
import hashlib
from pathlib import Path

from hivflow._errors import Place, unknown

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark it starts with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def read_bytes(path: Path, most_bytes: int) -> bytes:
    place = Place(str(path))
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
    """The text with Unix line ends, and its encoding: `cp1252` is a guess, the others are not."""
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
    return ["utf-8", "cp1252"]


def sha256(content: bytes | str) -> str:
    return hashlib.sha256(content.encode() if isinstance(content, str) else content).hexdigest()
