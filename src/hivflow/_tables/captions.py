"""What the titles above a table and the notes below it say of its unit."""

import re
from collections.abc import Iterable, Sequence

from hivflow._errors import Place
from hivflow._tables.cells import quoted
from hivflow._tables.mentions import unit_in
from hivflow._tables.numbers import Quantity
from hivflow._tables.units import Unit
from hivflow._tables.vocabulary import any_of, phrase, says

Caption = tuple[Place, str]
_DECLARING = re.compile(
    rf"(?:{any_of('notes.remark')} )?(?:all )?(?:{any_of('columns.unit')}|unit|in|en|em"
    r"|(?:figures|values|numbers|data|rates|valores|valeurs|cifras|datos|dados)(?: are)?)\b"
)


class CaptionError(ValueError):
    """A caption has a unit that may or may not be that of some values."""

    def __init__(self, place: Place, text: str, unit: Unit) -> None:
        super().__init__(
            f"{quoted(text)} has a unit, which may or may not be that of these values."
        )
        self.place, self.unit = place, unit


def caption_unit(
    captions: Sequence[Caption], name: str, values: Iterable[Quantity], is_alone: bool
) -> tuple[Unit, Place] | None:
    """For `values` that have no unit, of a measure with this `name`.

    A unit holds if the captions declare just one, and the measure `is_alone` in the table. One that
    the name rules out is for something else. Any other raises `CaptionError`.
    """
    is_ratio = says(name, "measures.share", "measures.rate")
    is_count = says(name, "measures.count") and not is_ratio
    stated = [(place, text, unit) for place, text in captions if (unit := unit_in(text))]
    stated = [each for each in stated if not (is_count if each[2].power < 0 else is_ratio)]
    if not stated or not (bare := [q.number for q in values if not (q.percent or q.unit)]):
        return None
    place, text, unit = stated[0]
    is_declared = any(map(unit_in, re.findall(r"[(\[].*?[)\]]", text))) or _DECLARING.match(
        phrase(text)
    )
    may_be_fractions = unit.power < 0 and max(bare) <= 1
    if may_be_fractions or not (is_alone and is_declared) or any(e[2] != unit for e in stated):
        raise CaptionError(place, text, unit)
    return unit, place
