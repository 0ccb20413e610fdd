"""The sex and the ages of a series, from its columns and from every text that describes it."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from hivflow._tables.cells import option, quoted
from hivflow._tables.mentions import bands_meant_by, is_only_whom, whom_in
from hivflow._tables.people import EVERYBODY, UNKNOWN, Kind, ends_of, is_sex, meaning
from hivflow._tables.roles import Labels, Trait

_KINDS: tuple[Kind, ...] = ("sex", "age")
_VAGUE = (
    "the file does not say which ages {} are, so that is written under age. A model with ages "
    "needs them: give --label age=AGES."
)


class Wording(NamedTuple):
    """A heading, a label or a title."""

    text: str
    column: str = ""  # in which it stands
    role: str = ""  # of that column
    is_named: bool = False  # it goes into the observable's name, unless the user gives one
    is_stated: bool = False  # the user has given the column's role, and so answers for it


class Doubt(NamedTuple):
    message: str
    is_named: bool = False  # then the words are lost only if the observable gets another name


class Description(NamedTuple):
    """All that a table says of one series."""

    labels: Labels
    wordings: Sequence[Wording]
    titles: Sequence[Wording]  # which count only if nothing else speaks
    letters: Collection[str]  # that end any text of the table
    is_alone: bool  # the table measures nothing else, so that its titles are of this series


@dataclass
class People:
    labels: Labels  # with the sex and the ages that only the wording gives
    doubts: list[Doubt] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def people_of(described: Description) -> People:
    people = People(described.labels)
    said = (whom_in(each.text) for each in (*described.wordings, *described.titles))
    if any(whom.sex or whom.ages or whom.group or whom.doubts for whom in said):
        for kind in _KINDS:
            _settle(kind, described, people)
    return people


def _settle(kind: Kind, described: Description, people: People) -> None:
    """Of the label in the kind's column and those in the wording, the narrowest holds."""
    columns = (pair for pair in described.labels if pair[0].kind == kind)
    trait, text = max(columns, key=lambda pair: bool(pair[1]), default=(Trait(kind, kind), ""))
    written = meaning(text) if text else EVERYBODY
    if written != EVERYBODY and not (is_sex(written) if kind == "sex" else ends_of(written)):
        if not is_only_whom(text):
            return
        written = EVERYBODY  # such as "Adults (15+)", which is among the wordings
    elif trait.is_stated:
        return
    found, is_open = _said(kind, described.wordings, described.letters), written == EVERYBODY
    titled = _said(kind, described.titles, ()) if is_open and not found else {}
    texts = [*described.wordings, *(() if found else described.titles)]
    doubts = list(_doubts(kind, texts, described)) if is_open else []
    people.doubts += doubts
    label = _narrowest([written, *found, *titled])
    if label is None or (titled and not described.is_alone):
        people.doubts.append(_clash(kind, found | titled, "" if is_open else trait.name, text))
        return
    if titled:
        people.notes.append(f"the {kind} {label} is taken from the title.")
    groups = (whom_in(each.text).group for each in described.wordings)
    if kind == "age" and label == EVERYBODY and not doubts:
        label = next(filter(None, groups), EVERYBODY)
        people.notes += [_VAGUE.format(quoted(label))] * (label != EVERYBODY)
    if label != (meaning(text) if text else EVERYBODY):
        people.labels = (*(pair for pair in people.labels if pair[0].kind != kind), (trait, label))


def _doubts(kind: Kind, texts: Sequence[Wording], described: Description) -> Iterator[Doubt]:
    is_answered = any(trait.is_stated and trait.kind in _KINDS for trait, _ in described.labels)
    for each in texts:
        for about, words in whom_in(each.text).doubts:
            is_read = len(words) == 1 and sex_of_letter(each.text, described.letters)
            is_other = words == UNKNOWN and (each.role != "value" or is_answered)
            if about == kind and not (is_read or is_other):
                yield _unclear(kind, each, words)


def sex_letter(text: str) -> str:
    """As in `prev_f` and `M 15-24`."""
    return next((words for _, words in whom_in(text).doubts if words in {"f", "m", "h"}), "")


def sex_of_letter(text: str, letters: Collection[str]) -> str:
    """A letter is a sex only if the table has the other too. A bare H or M stays in doubt."""
    for way in ({"m": "men", "f": "women"}, {"h": "men", "m": "women"}, {"h": "men", "f": "women"}):
        if way.keys() == set(letters) and (len(text) > 1 or "f" in letters):
            return way.get(sex_letter(text), "")
    return ""


def _said(kind: Kind, texts: Sequence[Wording], letters: Collection[str]) -> dict[str, Wording]:
    found = {}
    for each in texts:
        whom = whom_in(each.text)
        for label in (
            whom.ages if kind == "age" else [whom.sex or sex_of_letter(each.text, letters)]
        ):
            if label not in {"", EVERYBODY}:
                found[label] = each
    return found


def _narrowest(labels: Sequence[str]) -> str | None:
    """The label that lies within all the others."""

    def is_within(inner: str, outer: str) -> bool:
        first, second = ends_of(inner), ends_of(outer)
        is_inside = first and second and second[0] <= first[0] and first[1] <= second[1]
        return outer in {inner, EVERYBODY} or bool(is_inside)

    return next((each for each in labels if all(is_within(each, other) for other in labels)), None)


def _unclear(kind: Kind, wording: Wording, words: str) -> Doubt:
    if words == UNKNOWN:
        either = f"--label sex={UNKNOWN} or --label age={UNKNOWN}"
        message = f"{quoted(wording.text)} are not everybody. Say what they lack with {either}."
        return Doubt(message, wording.is_named)
    labels = (bands_meant_by(words) if kind == "age" else []) or [kind.upper()]
    choices = " or ".join(option("label", f"{kind}={label}") for label in labels)
    return Doubt(
        f"{quoted(words)} in {quoted(wording.text)} may be the {kind} of these people. If it is, "
        f"give {choices}; if not, --label {kind}=all.",
        wording.is_named,
    )


def _clash(kind: Kind, found: dict[str, Wording], column: str, written: str) -> Doubt:
    """`written` is the label under `column`, if one names particular people."""
    texts = " and ".join(dict.fromkeys(quoted(each.text) for each in found.values()))
    if column:
        beside = f", beside {quoted(written)} under {quoted(column)}"
        choices = [option("recode", f"{column}:{written}={label}") for label in found]
        choices.append(option("column", f"{column}={kind}"))
    else:
        beside, choices = "", [option("label", f"{kind}={each}") for each in (*found, EVERYBODY)]
    return Doubt(
        f"the {kind} of these people is in doubt: {texts} has {' and '.join(found)}{beside}. "
        f"Say which holds with {' or '.join(choices)}.",
        all(each.is_named for each in found.values()) and not column,
    )
