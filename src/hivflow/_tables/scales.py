"""Whether a number is a fraction, a percentage or a count, from all rows of its observable."""

import math
from dataclasses import dataclass

from hivflow._files.tables import number_text
from hivflow._tables.cells import CellError
from hivflow._tables.drafts import Draft
from hivflow._tables.numbers import Quantity, shifted
from hivflow._tables.units import PERCENT, PLAIN, Unit

LARGEST_SHARE_SD = 0.5  # of any quantity between 0 and 1


@dataclass
class Evidence:
    """What the rows of one observable show about its scale."""

    sampled: bool = False  # a row has n
    percent: bool = False  # a row has a percent sign
    least: float = math.inf  # the range of its positive percentages, as fractions
    most: float = 0.0
    bare_above_one: bool = False

    @property
    def share(self) -> bool:
        return self.sampled or self.percent

    def add(self, draft: Draft) -> None:
        self.sampled |= draft.n is not None
        marked = [part for part in (draft.value, *(draft.interval or ())) if part.percent]
        if draft.unit == PERCENT and not draft.counted:
            marked.append(draft.value)
        for part in marked:
            self.percent = True
            if part.number > 0:
                self.least = min(self.least, part.number / 100)
                self.most = max(self.most, part.number / 100)
        if not (draft.value.percent or draft.value.unit or draft.unit):
            self.bare_above_one |= draft.value.number > 1

    def favours_fraction(self, number: float) -> bool:
        """Whether `number` lies nearer to the percentages, by ratio, than a hundredth of it."""
        return not self.bare_above_one and number**2 / 100 < self.least * self.most


def value_unit(draft: Draft, evidence: Evidence) -> Unit:
    number, text = draft.value.number, number_text(draft.value.number)
    if draft.counted:
        return PLAIN
    if draft.value.percent:
        if draft.unit not in {None, PERCENT, PLAIN}:
            raise CellError(f"{text}% has a percent sign, but its unit is another. Keep one.")
        return PERCENT
    if draft.value.unit and draft.unit not in {None, PLAIN, draft.value.unit}:
        raise CellError(
            f"{text} is shown {draft.value.unit.words}, but its heading or row has another unit. "
            "Keep one."
        )
    if unit := draft.value.unit or draft.unit:
        return unit
    if evidence.percent and 1 < number <= 100:
        return PERCENT
    if evidence.percent and 0 < number <= 1 and not evidence.favours_fraction(number):
        raise CellError(
            f"the value {text} can be {text}% or {number_text(shifted(number, 2))}%, since other "
            f"rows of {draft.observable} are percentages. Write it with a percent sign."
        )
    return PLAIN


def scaled_interval(draft: Draft, unit: Unit, value: float) -> tuple[float, float] | None:
    """Ends without a unit of their own are in the value's, or are fractions if only that fits."""
    if draft.interval is None:
        return None
    lower, upper = draft.interval

    def ends(default: Unit) -> tuple[float, float]:
        return _scaled(draft, "lower", lower, default), _scaled(draft, "upper", upper, default)

    if not (unit.percent or draft.counted):
        return ends(unit)
    fitting = [pair for pair in map(ends, (PERCENT, PLAIN)) if pair[0] <= value <= pair[1] <= 1]
    if len(set(fitting)) > 1 and draft.unit != PERCENT:
        raise CellError(
            f"the interval {number_text(lower.number)} to {number_text(upper.number)} can be in "
            "percent or in fractions. Write both ends with a percent sign."
        )
    return fitting[0] if fitting else ends(unit)


def scaled_sd(draft: Draft, unit: Unit) -> float | None:
    sd = draft.sd
    if sd is None:
        return None
    if sd.censored:
        raise CellError("sd has a < or > sign. Give a number, or leave it empty.")
    stated = sd.percent or "sd" in draft.record.units
    if sd.percent and not unit.percent and draft.value.number > 1:
        raise CellError("sd is a percentage, but the value is not. Give sd in the value's unit.")
    if draft.value.percent and not (stated or draft.unit) and 0 < sd.number <= LARGEST_SHARE_SD:
        text = number_text(sd.number)
        raise CellError(
            f"the value is a percentage, so sd {text} can be {text}% or "
            f"{number_text(shifted(sd.number, 2))}%. Write it with a percent sign."
        )
    return _scaled(draft, "sd", sd, draft.unit or unit if draft.counted else unit)


def _scaled(draft: Draft, column: str, quantity: Quantity, default: Unit) -> float:
    units = draft.record.units
    stated = units.get(column) or (None if column == "sd" else units.get("interval"))
    if default.power > 0 and not draft.unit:  # the million of `1.3 m` is in that cell alone
        default = PLAIN
    unit = PERCENT if quantity.percent else quantity.unit or stated or default
    return shifted(quantity.number, unit.power)
