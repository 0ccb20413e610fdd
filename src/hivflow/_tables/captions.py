"""What the titles above a table and the notes below it say of its unit."""

import re
from collections.abc import Collection, Iterable, Sequence

from hivflow._errors import Place
from hivflow._tables.cells import quoted
from hivflow._tables.mentions import unit_in
from hivflow._tables.numbers import Quantity
from hivflow._tables.units import Unit, is_unit
from hivflow._tables.vocabulary import any_of, finder, plain, says

Caption = tuple[Place, str]
_LEAD = re.compile(
    rf"^\W*(?:{any_of('notes.remark')}\W+)?(?:all )?"
    rf"(?:{any_of('columns.unit', 'units.declaring')}\b|(?=(?:in|en|em) ))"
)
_SOURCE = re.compile(rf"[.;] {any_of('notes.remark')} ?:.*")


class CaptionError(ValueError):
    """A caption has a unit that may or may not be that of some values."""

    def __init__(self, place: Place, text: str, unit: Unit, may_be_fractions: bool) -> None:
        super().__init__(
            f"{quoted(text)} has a unit, which may or may not be that of these values."
        )
        self.place, self.unit, self.may_be_fractions = place, unit, may_be_fractions


def caption_unit(
    captions: Sequence[Caption],
    remarks: Collection[Caption],
    name: str,
    values: Iterable[Quantity],
    is_alone: bool,
) -> tuple[Unit, Place] | None:
    """The unit that captions give to the bare `values` of a measure with this `name`.

    A unit holds if the captions declare just one, and the measure `is_alone` in the table. One that
    the name rules out is for something else. Any other raises `CaptionError`. The `remarks` are
    those captions that are footers, notes or sources, and no titles.
    """
    is_ratio = says(name, "measures.share", "measures.rate")
    is_count = says(name, "measures.count") and not is_ratio
    stated = [(place, text, unit) for place, text in captions if (unit := unit_in(text))]
    stated = [each for each in stated if not (is_count if each[2].power < 0 else is_ratio)]
    if not stated or not (bare := [q.number for q in values if not (q.percent or q.unit)]):
        return None
    place, text, unit = stated[0]
    is_declared = _declares_unit(text, is_title=(place, text) not in remarks)
    may_be_fractions = unit.power < 0 and max(bare) <= 1
    if may_be_fractions or not (is_alone and is_declared) or any(e[2] != unit for e in stated):
        raise CaptionError(place, text, unit, may_be_fractions)
    return unit, place


def _declares_unit(text: str, is_title: bool) -> bool:
    """Whether a caption, or a bracket in a title, is only a unit, unlike "rounded to thousands"."""
    brackets = re.findall(r"[(\[].*?[)\]]", text) if is_title else []
    return any(map(_is_only_unit, (_LEAD.sub("", _SOURCE.sub("", plain(text))), *brackets)))


def _is_only_unit(text: str) -> bool:
    """A unit may say of what, as in "per 1000 people". In "n, %" it is one of two."""
    nouns = finder("units.people", "measures.count", "measures.rate", "measures.share")
    is_listed = re.search(r"(?i)\b(n|no|number|count)s?\b", text)
    has_subject = nouns.match(plain(text).lstrip("([ :"))
    return bool(unit_in(text) and is_unit(text)) and not (is_listed or has_subject)
