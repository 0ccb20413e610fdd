"""Every word that may say who, when or in what unit is used, or stops the import.

The texts of a series are its heading, its labels, its sheet's name and the table's titles. Each
stop names the option that settles it.
"""

import re
from collections.abc import Sequence
from contextlib import suppress
from itertools import product

from hivflow._errors import InputError, Place, Problems
from hivflow._observations.importing.selection import Request
from hivflow._observations.importing.subjects import Subject
from hivflow._observations.importing.when import account_for_periods, at_moment, moment_of
from hivflow._observations.importing.whom import sex_letter, sex_of_letter
from hivflow._tables.captions import CaptionError, caption_unit
from hivflow._tables.cells import CellError, option, quoted
from hivflow._tables.drafts import Record
from hivflow._tables.mentions import unit_in, unknown_scale_in, whom_in
from hivflow._tables.numbers import NumberReader
from hivflow._tables.people import EVERYBODY, is_sex
from hivflow._tables.units import PERCENT, PLAIN, Unit, read_unit, split_unit
from hivflow._tables.vocabulary import says

_NO_PERCENTAGE = re.compile(r"\b(mean|median|average|ratio|index|score)\b", re.IGNORECASE)
_MEASURED = ("measures.count", "measures.rate", "measures.share", "notes.total")
_UNITS = '--unit percent, --unit fraction, --unit "per 1000" or --unit people'


class UnitError(InputError):
    """The file does not settle its unit. `likely` is the only one that fits, if there is one."""

    def __init__(self, place: Place, message: str, likely: str = "") -> None:
        super().__init__(f"{place}: {message}")
        self.likely = likely


def accounted(
    subject: Subject,
    records: Sequence[Record],
    request: Request,
    numbers: NumberReader,
    problems: Problems,
) -> list[Record]:
    """The records with the unit and the time that the series' texts give them."""
    _account_for_people(subject, request, problems)
    account_for_periods(subject, records, request, problems)
    given, moment = _given_unit(request.unit), moment_of(subject, records, request, problems)
    stated = _stated_unit(subject, records, given, numbers, problems)
    counted = says(request.unit or subject.quantity or subject.heading, "measures.count")
    is_count = counted and not says(subject.quantity, "measures.rate", "measures.share")
    result = []
    for record in records:
        record = _with_unit(record, stated, given)
        if subject.layout.agency.is_in_percent and record.units.get("value") != PERCENT:
            record.cells.pop("n", None)  # of a mean or a rate, which is no share of them
        record = at_moment(record, moment)
        result.append(record._replace(is_count=True) if is_count else record)
    return result


def _given_unit(unit: str | None) -> Unit | None:
    try:
        return read_unit(unit or "")
    except CellError as error:
        raise Place("--unit").error(str(error)) from None


def _place(subject: Subject) -> Place:
    return subject.layout.table.place(subject.lines[0].row.line)


def _account_for_people(subject: Subject, request: Request, problems: Problems) -> None:
    layout, people = subject.layout, subject.people
    for column, trait in layout.roles.traits.items():
        text = dict(subject.labels).get(trait, "")
        if column.doubt and text and (trait.kind != "sex" or len(text) < 2 or text.isdecimal()):
            problems.error(layout.place, column.doubt)
    for message, is_named in people.doubts:
        if request.observable or not is_named:
            problems.error(layout.place, message)
    for note in people.notes:
        problems.warn(layout.place, note)
    said = {trait.kind for trait, _ in people.labels}
    if len({line.time for line in subject.lines}) < len(subject.lines):
        _account_for_numbers(subject, {"sex", "age"} - said, problems)
    for place, text in (*layout.remarks, (Place(layout.table.file), layout.table.name)):
        whom = whom_in(text)
        for kind, label in (("sex", whom.sex), ("age", whom.ages[0] if whom.ages else "")):
            if label not in {"", EVERYBODY} and kind not in said:
                problems.warn(
                    place,
                    f"the rows are written without the {kind} in {quoted(text)}. "
                    f"If it is theirs, give {option('label', f'{kind}={label}')}.",
                )


def _account_for_numbers(subject: Subject, kinds: set[str], problems: Problems) -> None:
    """A column such as `age midpoint` is a label if it tells the rows of one time apart."""
    layout, times = subject.layout, {line.time for line in subject.lines}
    read = {column for measure in subject.measures for column in measure.columns.values()}
    for kind, column in product(sorted(kinds), layout.columns):
        if column in read or column.is_stated or column in layout.roles.traits or column.is_ignored:
            continue
        is_named = says(column.heading, f"kinds.{kind}") and not says(column.heading, *_MEASURED)
        if is_named and len({(line.time, column.cell(line.row)) for line in subject.lines}) > len(
            times
        ):
            use, ignore = (option("column", f"{column.name}={role}") for role in (kind, "ignore"))
            message = (
                f"{quoted(column.name)} tells rows of one time apart, and may be their {kind}."
            )
            problems.error(layout.place, f"{message} Give {use} if it is, or else {ignore}.")


def _stated_unit(
    subject: Subject,
    records: Sequence[Record],
    given: Unit | None,
    numbers: NumberReader,
    problems: Problems,
) -> Unit | None:
    """By the series' name, or else by its other labels, the captions or the agency."""
    layout, name = subject.layout, subject.quantity or subject.heading
    worded = [each for each in subject.wordings if each.role != "unit"]
    texts = [each for each in worded if each.is_named and each.column]
    units = {unit for each in texts if (unit := split_unit(each.text)[1])}
    if given:
        return units.pop() if len(units) == 1 else None
    if len(units) > 1:
        choices = " or ".join(sorted(option("unit", unit.words) for unit in units))
        raise UnitError(_place(subject), f"{quoted(name)} has several units. Give {choices}.")
    for each in worded:
        if scale := unknown_scale_in(each.text):
            raise _unknown_unit(layout.place, scale, each.text)
    cell = records[0].cells.get("unit", "")
    if units or records[0].units.get("value") or (cell and not _is_vague(cell)):
        return units.pop() if units else None
    _doubt_millions(subject)
    for place, text in (*subject.captions, *layout.tab):
        if (place, text) not in layout.remarks and (scale := says(text, "units.unknown")):
            raise _unknown_unit(place, scale, text)
    if layout.agency.is_in_percent:
        if says(name, "measures.count", "measures.rate") or _NO_PERCENTAGE.search(name):
            raise UnitError(
                _place(subject), f"the file gives no unit for {quoted(name)}. Give {_UNITS}."
            )
        problems.warn(layout.place, f"read as per cent, as {layout.agency.name} publishes shares.")
        return PERCENT
    labels = [(_place(subject), each.text) for each in worded if each not in texts]
    captions = [pair for pair in labels if unit_in(pair[1])] or [*subject.captions, *layout.tab]
    try:
        values = numbers.legible(record.cells.get("value", "") for record in records)
        found = caption_unit(captions, layout.remarks, name, values, subject.is_alone)
    except CaptionError as error:
        either = f"{option('unit', error.unit.words)} if it is, or else --unit number"
        raise UnitError(error.place, f"{error} Give {either}.") from None
    if found:
        problems.warn(found[1], f"its unit, {found[0].words}, is applied to the values.")
    return found[0] if found else None


def _unknown_unit(place: Place, scale: str, text: str) -> UnitError:
    return UnitError(
        place,
        f"{quoted(scale)} in {quoted(text)} is no known unit. Convert the values, or give their "
        "unit with --unit; --unit number takes them as they are.",
    )


def _doubt_millions(subject: Subject) -> None:
    """The M of `PLHIV (M)` may be millions, unless the table or the user makes it a sex."""
    heading, sexes = subject.heading, [pair for pair in subject.labels if pair[0].kind == "sex"]
    is_settled = any(trait.is_stated and is_sex(text) for trait, text in sexes)
    if len(heading) < 2 or sex_letter(heading) != "m" or is_settled:
        return
    if sex_of_letter(heading, subject.letters) or says(heading, "measures.share", "measures.rate"):
        return
    remedy = "--unit millions if it does, or else --unit number"
    if not sexes:
        remedy = "--unit millions --label sex=all if it does, or --label sex=SEX if it is a sex"
    message = f'"M" in {quoted(heading)} may stand for millions. Give {remedy}.'
    raise UnitError(subject.layout.place, message)


def _is_vague(unit: str) -> bool:
    """Such as "Rate", which does not say per how many."""
    return bool(says(unit, "measures.rate")) and not unit_in(unit)


def _with_unit(record: Record, stated: Unit | None, given: Unit | None) -> Record:
    """`--unit fraction` overrules a file that says per cent. No other unit is overruled."""
    stated = record.units.get("value") or stated
    if (cell := record.cells.get("unit", "")) and (given or stated):
        is_vague = _is_vague(cell)
        with suppress(CellError):  # then the option is the remedy
            stated = stated or (None if is_vague else read_unit(cell))
        record = record._replace(cells=record.cells | {"unit": "" if given or is_vague else cell})
    if (given, stated) == (PERCENT, PLAIN):
        raise record.place.error(
            "the file has fractions or counts already, and no per cent. Leave out --unit."
        )
    if given and stated and given != stated and (given, stated) != (PLAIN, PERCENT):
        raise record.place.error("the file states another unit than --unit. Leave out --unit.")
    if not (unit := given or stated):
        return record
    units = {role: each for role, each in record.units.items() if not given or each != stated}
    return record._replace(units={**units, "value": unit})
