"""Units that change a number's scale, as headers and unit columns state them."""

import re
from functools import lru_cache
from typing import NamedTuple

from hivflow._tables.cells import CellError, quoted
from hivflow._tables.vocabulary import any_of, finder, plain, says, terms


class Unit(NamedTuple):
    power: int  # of ten
    percent: bool = False

    @property
    def words(self) -> str:
        """As `--unit` takes it."""
        if self.percent or not self.power:
            return "percent" if self.percent else "number"
        return f"{'per' if self.power < 0 else 'x'} {10 ** abs(self.power)}"


PERCENT = Unit(-2, percent=True)
PLAIN = Unit(0)

_AMOUNTS = {"hundred": 2, "thousand": 3, "million": 6, "billion": 9}
_POWERS = {term: power for key, power in _AMOUNTS.items() for term in terms(f"units.{key}")}
_WORD = rf"{any_of(*(f'units.{key}' for key in _AMOUNTS))}\b"
_AMOUNT = rf"(?=1|{_WORD})(?:(10*(?:[ ,.']000)*)(?![,.^e]?[\d²³⁴⁵⁶]| 000)s? ?)?((?:{_WORD} ?)*)"
_PER = re.compile(rf"(?:\b{any_of('units.per')} ?|/ ?|\bp\. ?){_AMOUNT}")
_TIMES = re.compile(rf"(?:\bx|×) ?(?=1){_AMOUNT}")
_MULTIPLES = re.compile(rf"\b(?={any_of('units.multiples')}\b|1,?000s)(?:[ie]n )?{_AMOUNT}")
_BRACKETED = re.compile(rf"(?<=[(\[])(?:in )?(?={_WORD}[)\]]|1[ ,]?000[)\]]){_AMOUNT}")
_LEVEL = re.compile(r"(?<![\d-])(80|90|95|99) ?%")  # of an interval
_PERCENT = re.compile(rf"%|\b{any_of('units.percent')}\b(?! {_WORD})")
_UNSCALED = ("units.people", "units.plain", "measures.count", "measures.rate", "measures.share")


@lru_cache(maxsize=16_384)
def split_unit(label: str) -> tuple[str, Unit | None]:
    """The label in lower case without its unit, and the unit if it states one."""
    text = plain(label).replace("_", " ").replace("‰", " per 1000")
    text = re.sub(r"p(?:er|ro) ?mille", "per 1000", text)
    text = _LEVEL.sub(r"\1", text)
    text = re.sub(r"(?<![\d,.])(?<!\d )(?:'?000s\b|'000\b|(?<=\()000(?=\)))", " thousands", text)
    text = _PERCENT.sub("%", text)
    patterns = [(_PER, -1), (_MULTIPLES, 1), (_BRACKETED, 1)]
    # "Rate x 100,000" has been multiplied already, and "incidence x 1000" may be either.
    if re.search(r"\b(rate|tasa|taxa|taux)s?\b| hab", text):
        patterns.append((_TIMES, -1))
    elif not says(label, "measures.rate", "measures.share"):
        patterns.append((_TIMES, 1))
    for pattern, sign in patterns:
        for match in pattern.finditer(text):
            if power := (match[1] or "").count("0") + sum(
                map(_POWERS.__getitem__, match[2].split())
            ):
                return text.replace(match[0], " "), Unit(sign * power)
    return (text.replace("%", " "), PERCENT) if "%" in text else (text, None)


def is_unit(cell: str) -> bool:
    """Whether a cell has a unit and no other words."""
    return not re.search(r"\w", finder(*_UNSCALED).sub("", split_unit(cell)[0]))


def read_unit(cell: str) -> Unit | None:
    """The scale that a cell of a unit column gives; words such as `people` leave it as it is."""
    if not (unit := split_unit(cell)[1]) and not is_unit(cell):
        raise CellError(
            f"the unit {quoted(cell)} is not known. Use %, fraction, people, per 1000, "
            "per 100 000, thousands or millions, in the file or as --unit of hivflow import."
        )
    return unit or (PLAIN if cell else None)
