"""The series in a file's tables, before any is chosen."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from hivflow import _limits
from hivflow._errors import Place, Problems, unknown
from hivflow._observations.importing.persons import refuse_persons
from hivflow._observations.importing.pivot import with_bounds_joined
from hivflow._observations.importing.selection import Request
from hivflow._observations.importing.subjects import SHEET, Subject
from hivflow._observations.importing.whom import sex_letter
from hivflow._tables.cells import Table, listing, quoted
from hivflow._tables.headings import NUMERIC, is_extreme
from hivflow._tables.layout import Layout, find_columns, with_roles
from hivflow._tables.lines import Line, by_labels
from hivflow._tables.measures import Measure
from hivflow._tables.mentions import whom_in
from hivflow._tables.numbers import NumberReader
from hivflow._tables.options import Options
from hivflow._tables.people import kind_shown_by, meaning
from hivflow._tables.read import read_tables, sheet_called
from hivflow._tables.roles import Labels, Trait
from hivflow._tables.vocabulary import says, words

_MANY = 20_000  # series, from which those that were not asked for are left out early


@dataclass
class Export:
    path: Path
    digest: str
    layouts: list[Layout] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    has_sheets: bool = False  # whether several are read

    @property
    def spare(self) -> list[str]:
        """The measures that are read only when asked for."""
        return [m.name for layout in self.layouts for m in layout.roles.measures if m.is_spare]

    def subjects(self, request: Request) -> list[Subject]:
        """All series, or those that the request may want if the table has very many."""
        asked, found = set(words(request.series or "")), []
        for layout in self.layouts:
            named: dict[tuple[str, bool], list[Measure]] = defaultdict(list)
            for measure in layout.roles.measures:
                if not measure.is_spare or asked & {*words(measure.name)}:
                    named[measure.series, measure.is_spare].append(measure)
            groups, start = by_labels(layout.lines), self._sheet_labels(layout)
            shared = _wording_of(groups, [name for name, is_spare in named if not is_spare])
            if len(groups) * len(named) > _MANY:
                named = {k: m for k, m in named.items() if asked <= {*words(m[0].name)}} or named
                groups = _narrowed(groups, request)
            if len(groups) * len(named) > _limits.EXPORT_VALUES:
                raise layout.table.place().error(_too_large(list(named.values())))
            found += with_bounds_joined(
                [
                    Subject((*start, *lines[0].labels), name, layout, lines, measures, *shared)
                    for lines in groups
                    for (name, _), measures in named.items()
                ]
            )
        if not found:
            raise Place(str(self.path)).error(
                "the table has no values. Export it again, with data."
            )
        return found

    def check(self, chosen: Sequence[Subject], problems: Problems) -> NumberReader:
        """Report on the sheets, columns and rows that these are from, and on no others."""
        problems.warnings += self.notes
        if sum(len(each.lines) * len(each.measures) for each in chosen) > _limits.EXPORT_VALUES:
            raise Place(str(self.path)).error(_too_large([each.measures for each in chosen]))
        chosen = [part for each in chosen for part in (each, *each.bounds.values())]
        layouts = list(dict.fromkeys(subject.layout for subject in chosen))
        for layout in layouts:
            _check(layout, [subject for subject in chosen if subject.layout is layout], problems)
        problems.raise_errors()
        cells = (r.cells.get(role, "") for s in chosen for r in s.records for role in NUMERIC)
        others = (cell for layout in layouts for cell in layout.numbers())
        return NumberReader(cells, layouts[0].table.delimiter, others)

    def _sheet_labels(self, layout: Layout) -> Labels:
        sheet = layout.table.sheet
        labels: Labels = ((SHEET, sheet),) if self.has_sheets else ()
        has_sex = any(trait.kind == "sex" for trait in layout.roles.traits.values())
        if kind_shown_by([sheet]) == "sex" and not has_sex:
            labels += ((Trait("sex", "sex", is_naming=self.has_sheets), sheet),)
        return labels


def _too_large(series: Sequence[list[Measure]]) -> str:
    names = listing(quoted(measures[0].name) for measures in series if measures[0].name)
    return f"more than {_limits.EXPORT_VALUES:,} values. Choose some with --where or --series" + (
        f": {names}." if names else "."
    )


def _narrowed(groups: list[list[Line]], request: Request) -> list[list[Line]]:
    """Without the rows that `--where` or `--country` plainly rule out."""
    wanted = defaultdict(set)
    for column, value in request.where:
        wanted[column].add(meaning(value))
    for at, (trait, _) in enumerate(groups[0][0].labels):
        country = {meaning(request.country or "")} if trait.kind == "country" else set()
        values, labels = wanted[trait.name] or country - {""}, [g[0].labels[at][1] for g in groups]
        if trait.kind not in {"sex", "age"} and values and values <= {*map(meaning, labels)}:
            groups = [g for g, text in zip(groups, labels, strict=True) if meaning(text) in values]
    return groups


def _wording_of(groups: list[list[Line]], names: list[str]) -> tuple[bool, frozenset[str]]:
    """Whether a table measures only one thing, and the letters that end its texts."""
    labels = {pair for lines in groups for pair in lines[0].labels}
    texts = [*names, *(text for trait, text in labels if trait.kind in {"other", "population"})]
    kinds = ("measures.count", "measures.rate", "measures.share")
    measured = {whom_in(text).rest for t, text in labels if t.is_measured and says(text, *kinds)}
    rests = {whom_in(name).rest for name in names} - {"", "total", "f", "m", "h"}
    return len(measured) < 2 and len(rests) < 2, frozenset(filter(None, map(sex_letter, texts)))


def read_export(path: Path, sheet: str | None, options: Options, is_list: bool = False) -> Export:
    """The columns of a list of people get no roles, since none of them is a measure."""
    tables, digest = read_tables(path)
    tables = tables if sheet is None else [sheet_called(tables, sheet, Place(str(path)))]
    export, skipped = Export(path, digest, [], [n for t in tables for n in t.notes]), Problems()
    tables = [table for table in tables if table.rows]
    export.has_sheets = len(tables) > 1
    for table in tables:
        with skipped.collecting():
            export.layouts.append(_layout(table, options, is_list))
    if not export.layouts:
        skipped.raise_errors()
    columns = [column for layout in export.layouts for column in layout.columns]
    for heading in options.roles if columns else ():
        if not any(column.is_called(heading) for column in columns):
            raise Place("--column").error(unknown("column", heading, (c.name for c in columns)))
    for asked, _ in options.recodes:
        if not any(asked in layout.recoded for layout in export.layouts):
            names = listing(quoted(column.name) for column in columns)
            raise Place("--recode").error(
                f"no cell matches {quoted(asked)}. Write COLUMN:OLD=NEW, with one of {names} or *."
            )
    export.notes += [f"{error} This sheet is left out." for error in skipped.errors[:3]]
    return export


def _layout(table: Table, options: Options, is_list: bool) -> Layout:
    if not (layout := find_columns(table, options)):
        raise table.place().error(
            "found neither a header with years nor a column called year, date or time. Add one."
        )
    if is_list:
        return layout
    refuse_persons(layout)
    if not with_roles(layout).roles.measures:
        raise layout.place.error("no column holds numbers. Name one with --column NAME=value.")
    return layout


def _check(layout: Layout, subjects: Sequence[Subject], problems: Problems) -> None:
    problems.extend(layout.problems)
    measures = dict.fromkeys(measure for subject in subjects for measure in subject.measures)
    for measure in measures:
        if measure.fault:
            problems.error(layout.place, measure.fault)
        for role, column in measure.columns.items():
            if role in {"lower", "upper"} and is_extreme(column.text) and not column.role:
                message = f"{quoted(column.text)} is taken for an end of a 95% interval."
                problems.warn(layout.place, message)
    wanted, others = {id(line) for subject in subjects for line in subject.lines}, Problems()
    list(layout.sound((line for line in layout.lines if id(line) in wanted), problems))
    list(layout.sound((line for line in layout.lines if id(line) not in wanted), others))
    problems.warnings += [f"{error} This row was not chosen." for error in others.errors[:3]]
    spare = (m for m in layout.roles.measures if m.is_spare and m not in measures)
    layout.note_unread(problems, layout.roles.used - {c for m in spare for c in m.columns.values()})
