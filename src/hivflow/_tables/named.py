"""The roles of a table's columns by their names alone, as in data files and parameters' tables."""

from collections import defaultdict
from collections.abc import Collection, Sequence

from hivflow._errors import Place, Problems
from hivflow._tables.cells import quoted
from hivflow._tables.columns import Column, names_of
from hivflow._tables.headings import (
    NUMERIC,
    UNCERTAINTY,
    absent_role,
    is_called,
    is_extreme,
    is_headed,
    is_short_for,
    is_slip,
    label_key,
    names_sample,
    part_of,
    slipped_role,
    stem_of,
)
from hivflow._tables.measures import Measure
from hivflow._tables.moments import TimeColumns
from hivflow._tables.options import Options
from hivflow._tables.people import kind_of
from hivflow._tables.roles import Roles, Trait
from hivflow._tables.vocabulary import phrase, terms


def named_roles(
    columns: Sequence[Column],
    time: TimeColumns | None,
    options: Options,
    place: Place,
    problems: Problems,
) -> Roles:
    roles = Roles(time, _labelling(columns, options.labels, place, problems))
    used = roles.used
    free = [column for column in columns if column not in used or column.named == "source"]
    claims: dict[str, list[Column]] = defaultdict(list)
    # `muestra` is a sample's size only if it has numbers.
    for column in (c for c in free if not (_is_translated(c) and c.sample and not c.holds_numbers)):
        if (
            column.named
            and column.named != "time"
            and (not options.value or column.named == "unit")
        ):
            claims[column.named].append(column)
    if options.value:
        exact = [column for column in free if label_key(column.heading) == label_key(options.value)]
        claims["value"] = exact or [c for c in free if is_headed(c.heading, options.value)]
    elif not claims.keys() & {"value", "n"} and "positives" in claims:
        claims["value"] = claims.pop("positives")  # counts of cases, out of no sample
    found = {
        role: _only(role, rivals, place, problems) for role, rivals in claims.items() if rivals
    }
    absent = {*options.labels} - {trait.name for trait in roles.traits.values()}
    for column in () if options.value else (c for c in free if c not in {*used, *found.values()}):
        present = {*found, "time"} if time else found
        if column.holds_numbers and (role := _role_by_words(column.heading, found)):
            found[role] = column
        elif near := _near_label(column.heading, absent) or absent_role(
            column.heading, present, column.holds_numbers
        ):
            is_other = near in UNCERTAINTY[1:] and slipped_role(column.heading) != near
            remedy = "Convert it to a standard error or a 95% interval" if is_other else "Rename it"
            problems.error(
                place,
                f'unknown column {quoted(column.heading)}. Did you mean "{near}"? '
                f"{remedy}, or put # before its name to have it ignored.",
            )
    roles.shared = {role: column for role, column in found.items() if role not in NUMERIC}
    if "value" in found or {"positives", "n"} <= found.keys():
        roles.measures = [Measure("", {r: column for r, column in found.items() if r in NUMERIC})]
    return roles


def _labelling(
    columns: Sequence[Column], names: Collection[str], place: Place, problems: Problems
) -> dict[Column, Trait]:
    """The columns with these names. `Gender` and `age_group` do for `sex` and `age`."""
    keys, taken = {c: label_key(c.heading) for c in columns}, {*map(label_key, names)}
    found = {}
    for name in sorted(names):
        same, kind = (
            [column for column in columns if keys[column] == label_key(name)],
            kind_of(name),
        )
        if not same and kind in {"sex", "age", "population"}:
            same = [c for c in columns if c.kind == kind and keys[c] not in {*taken, "population"}]
        if len(same) > 1:
            problems.error(place, f"two columns can be {quoted(name)}. Keep one.")
        if same:
            found[same[0]] = Trait(name, kind)
    return found


def _is_translated(column: Column, roles: Sequence[str] = (*UNCERTAINTY, "positives")) -> bool:
    keys = [f"columns.{role}" for role in roles if role == column.named]
    return any(phrase(column.heading) in terms(*keys, language=each) for each in ("fr", "pt", "es"))


def _only(role: str, rivals: Sequence[Column], place: Place, problems: Problems) -> Column:
    exact = [column for column in rivals if is_called(column.heading, role)]
    if len(exact) == 1 and role in {"observable", "value", "source"}:
        return exact[0]
    rivals = [each for each in rivals if "effective" not in each.heading.lower()] or rivals
    if role in {"observable", "source"}:
        rivals = [each for each in rivals if not _is_translated(each, [role])] or rivals
    if len(rivals) > 1 and role != "source":
        remedy = "Keep one, and put # before the names of the others."
        if role == "n":
            remedy = 'Call the number tested "n", and the number found positive "positives".'
        problems.error(place, f"the columns {names_of(rivals)} can each be {role}. {remedy}")
    return rivals[0]


def _role_by_words(heading: str, found: dict[str, Column]) -> str | None:
    """Such as `prev_lower` beside `prevalence`, and `number examined`."""
    (role, stem), value = part_of(heading), found.get("value")
    if role in found or role not in {*UNCERTAINTY, "value", "positives"} or is_extreme(heading):
        return None
    if role in {"value", "positives"} and {"value", "positives"} & {*found}:
        return None
    if role == "n" and value and not names_sample(heading):
        return None
    return role if is_short_for(stem, stem_of(value.heading) if value else "") else None


def _near_label(heading: str, absent: Collection[str]) -> str | None:
    """Ignoring `age_at_test` beside a dimension `age` would take each row for everybody."""
    key = label_key(heading)
    for name in sorted(absent):
        meant = label_key(name)
        if {meant, f"{meant}s"} & {key, *key.split("_")} or (
            len(meant) > 3 and is_slip(key, meant)
        ):
            return name
    return None
