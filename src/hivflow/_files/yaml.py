"""YAML 1.2 files as plain data that remembers the line of every key."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.error import YAMLError
from ruamel.yaml.nodes import MappingNode, Node, ScalarNode

from hivflow import _limits
from hivflow._errors import Place, Problems
from hivflow._files.text import decode, read_bytes, sha256
from hivflow._files.yaml_size import refuse_long_lists

Keys = tuple[str | int, ...]
_CORE_TAG = "tag:yaml.org,2002:"
_PLAIN_TAGS = {"map", "seq", "str", "int", "float", "bool", "null", "timestamp", "value"}


@dataclass
class Document:
    file: str
    data: Any = None
    digest: str = ""
    lines: dict[Keys, int] = field(default_factory=dict)

    def place(self, *keys: str | int) -> Place:
        """The position of `keys`, or of as many of them as the file has."""
        found: Keys = ()
        for key in keys:
            if (*found, key) in self.lines:
                found = (*found, key)
        path = "".join(f"[{key + 1}]" if isinstance(key, int) else f".{key}" for key in found)
        return Place(self.file, self.lines.get(found), path.removeprefix("."))


def read_yaml(path: Path) -> Document:
    content = read_bytes(path, _limits.YAML_BYTES)
    text, _ = decode(content, Place(str(path)))
    return parse_yaml(text, str(path))


def parse_yaml(text: str, file: str) -> Document:
    document = Document(file, digest=sha256(text))
    refuse_long_lists(text, file)
    loader = YAML(typ="safe", pure=True)
    loader.max_depth = _limits.YAML_DEPTH
    try:
        # Text pasted from a web page or a word processor brings non-breaking spaces.
        root = loader.compose(text.replace("\xa0", " "))
    except YAMLError as error:
        raise _syntax_error(error, text, file) from None
    if root is not None:
        _refuse_runaway_aliases(root, file)
        problems = Problems()
        document.data = _convert(root, (), document, problems)
        problems.raise_errors()
    return document


def _syntax_error(error: YAMLError, text: str, file: str) -> Exception:
    mark = getattr(error, "problem_mark", None)
    problem = getattr(error, "problem", None) or str(error).splitlines()[0]
    line = mark.line + 1 if mark else None
    if "depth" in problem:
        problem, remedy = f"nested more than {_limits.YAML_DEPTH} deep", "Flatten it."
    elif line and "\t" in text.split("\n")[line - 1]:
        remedy = "Use spaces instead of tabs."
    else:
        remedy = "Check the indentation and brackets, and quote text that has : or # in it."
    return Place(file, line).error(f"not valid YAML: {problem}. {remedy}")


def _refuse_runaway_aliases(root: Node, file: str) -> None:
    sizes: dict[int, int] = {}

    def size(node: Node) -> int:
        if isinstance(node, ScalarNode):
            return 1 + len(node.value) // 100
        if id(node) not in sizes:
            sizes[id(node)] = _limits.YAML_VALUES + 1  # what an alias inside its own anchor finds
            children = [v for _, v in node.value] if isinstance(node, MappingNode) else node.value
            sizes[id(node)] = 1 + sum(size(child) for child in children)
        if sizes[id(node)] > _limits.YAML_VALUES:
            raise Place(file, node.start_mark.line + 1).error(
                f"with its aliases expanded this has over {_limits.YAML_VALUES:,} values. "
                "Use fewer aliases, and none inside its own anchor."
            )
        return sizes[id(node)]

    size(root)


def _convert(node: Node, keys: Keys, document: Document, problems: Problems) -> Any:
    place = Place(document.file, node.start_mark.line + 1)
    tag = str(node.tag).removeprefix(_CORE_TAG)
    if tag not in _PLAIN_TAGS:
        raise place.error(f'the tag "{tag}" is not supported. Write a plain value.')
    if len(keys) > _limits.YAML_DEPTH:
        raise place.error(f"nested more than {_limits.YAML_DEPTH} deep. Flatten it.")
    if isinstance(node, ScalarNode):
        return _scalar(tag, node.value)
    is_mapping = isinstance(node, MappingNode)
    entries = _entries(node, document.file, problems) if is_mapping else _items(node)
    converted = {}
    for key, (line, child) in entries.items():
        document.lines[*keys, key] = line
        converted[key] = _convert(child, (*keys, key), document, problems)
    return converted if is_mapping else list(converted.values())


def _items(node: Node) -> dict[str | int, tuple[int, Node]]:
    return {index: (child.start_mark.line + 1, child) for index, child in enumerate(node.value)}


def _entries(node: Node, file: str, problems: Problems) -> dict[str | int, tuple[int, Node]]:
    merged: dict[str | int, tuple[int, Node]] = {}
    stated: dict[str | int, tuple[int, Node]] = {}
    for key, child in _with_calls_rejoined(node.value):
        place = Place(file, key.start_mark.line + 1)
        if not isinstance(key, ScalarNode):
            raise place.error("a key must be plain text. Remove the brackets around it.")
        if str(key.tag) == f"{_CORE_TAG}merge":
            for source in [child] if isinstance(child, MappingNode) else child.value:
                if not isinstance(source, MappingNode):
                    raise place.error("<< merges mappings only. Point it at a mapping's anchor.")
                merged = _entries(source, file, problems) | merged
        elif key.value in stated:
            first = stated[key.value][0]
            problems.error(place, f'duplicate key "{key.value}", first on line {first}. Keep one.')
        else:
            stated[key.value] = (key.start_mark.line + 1, child)
    return merged | stated


def _with_calls_rejoined(pairs: list[tuple[Node, Node]]) -> list[tuple[Node, Node]]:
    """Inside { }, YAML ends `rate: min(a, b)` at the comma, and takes `b)` for an empty key."""
    joined: list[tuple[Node, Node]] = []
    for key, child in pairs:
        last_key, last = joined[-1] if joined else (key, key)
        is_open = isinstance(last, ScalarNode) and last.value.count("(") > last.value.count(")")
        if joined and is_open and isinstance(key, ScalarNode) and child.value == "":
            text = f"{last.value}, {key.value}"
            joined[-1] = last_key, ScalarNode(f"{_CORE_TAG}str", text, last.start_mark)
        else:
            joined.append((key, child))
    return joined


def _scalar(tag: str, text: str) -> str | float | bool | None:
    if tag == "null":
        return None
    if tag == "bool":
        return text.lower() == "true"
    try:
        if tag == "int":
            return int(text) if len(text) < 100 else float(text)
        if tag == "float":
            return float(text.lower().replace(".inf", "inf").replace(".nan", "nan"))
    except ValueError:
        pass  # forms such as 0x1F stay text, and are refused where a number is needed
    return text
