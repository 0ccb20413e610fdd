"""Lists of words that ship with the package, in a TOML file with a table for each language."""

import tomllib
from collections import defaultdict
from pathlib import Path


def read_word_lists(path: Path) -> dict[str, set[str]]:
    """The words under each key, in all of the file's languages."""
    lists = defaultdict[str, set[str]](set)
    for language in tomllib.loads(path.read_text("utf-8")).values():
        for key, text in language.items():
            lists[key].update(text.split())
    return dict(lists)
