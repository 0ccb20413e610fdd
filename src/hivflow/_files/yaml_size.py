"""Refuses a YAML file with too many entries, before ruamel spends minutes on reading it.

The count is by libyaml, which is far faster, but cannot read all of YAML 1.2.
"""

from contextlib import suppress
from dataclasses import dataclass

from hivflow import _limits
from hivflow._errors import Place

_QUICKLY_READ = 20_000  # characters


@dataclass
class _Collection:
    place: Place
    is_list: bool
    entries: float = 0


def refuse_long_lists(text: str, file: str) -> None:
    if len(text) <= _QUICKLY_READ:
        return
    import yaml

    nest: list[_Collection] = []
    key, listed = "", 0
    with suppress(yaml.YAMLError):  # ruamel then says what is wrong, as it does of deep nesting
        for event in yaml.parse(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader)):
            if isinstance(event, yaml.CollectionEndEvent):
                nest.pop()
            elif nest:
                inner = nest[-1]
                is_value = inner.is_list and isinstance(event, yaml.ScalarEvent)
                inner.entries += (
                    1 if inner.is_list else 0.5
                )  # a mapping has a key and a value for each
                listed += is_value
                most = _limits.YAML_LIST_VALUES if is_value else _limits.YAML_ENTRIES
                if inner.entries > most:
                    raise inner.place.error(
                        f"this has more than the limit of {most:,} entries. List fewer."
                    )
                if listed > _limits.YAML_LISTED_VALUES:
                    raise inner.place.error(
                        "by here the file's lists have more than the limit of "
                        f"{_limits.YAML_LISTED_VALUES:,} values. List fewer."
                    )
                key = inner.place.key if inner.is_list else getattr(event, "value", key)
            if isinstance(event, yaml.CollectionStartEvent):
                place = Place(file, event.start_mark.line + 1, key[:80])
                nest.append(_Collection(place, isinstance(event, yaml.SequenceStartEvent)))
            if len(nest) > _limits.YAML_DEPTH:
                return
