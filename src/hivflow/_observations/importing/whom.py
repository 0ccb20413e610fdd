"""The sex and the ages of a series, from its columns and from every text that describes it."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

from hivflow._tables.cells import option, quoted
from hivflow._tables.mentions import is_only_whom, whom_in
from hivflow._tables.people import EVERYBODY, UNKNOWN, Kind, age_band, ends_of, is_sex, meaning
from hivflow._tables.roles import Labels, Trait

_KINDS: tuple[Kind, ...] = ("sex", "age")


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


class People(NamedTuple):
    labels: Labels  # with the sex and the ages that only the wording gives
    doubts: list[Doubt]
    notes: list[str]


def people_of(
    labels: Labels,
    wordings: Sequence[Wording],
    titles: Sequence[Wording],
    letters: Collection[str],
    is_alone: bool,
) -> People:
    """Of several bands the narrowest holds. `letters` has those that end any text of the table.

    The titles count if nothing else speaks, and are in doubt unless the series `is_alone` in what
    it measures.
    """
    people = People(labels, [], [])
    is_answered = any(trait.is_stated and trait.kind in _KINDS for trait, _ in labels)
    is_silent = not any(any(whom_in(each.text)[:-1]) for each in (*wordings, *titles))
    for kind in () if is_silent else _KINDS:
        stated = [(trait, text) for trait, text in labels if trait.kind == kind]
        written = next((meaning(text) for _, text in stated if text), EVERYBODY)
        is_plain = written == EVERYBODY or (is_sex(written) if kind == "sex" else ends_of(written))
        if not is_plain and any(is_only_whom(text) for _, text in stated):
            written, is_plain = EVERYBODY, True  # its words are among the wordings
            stated = [(trait._replace(is_stated=False), text) for trait, text in stated]
        if not is_plain or any(trait.is_stated for trait, _ in stated):
            continue
        texts, found = wordings, _said(kind, wordings, letters)
        if written == EVERYBODY and not found:
            texts, found = titles, _said(kind, titles, ())
        doubtful = [
            (each, words)
            for each in (*wordings, *titles)
            for about, words in whom_in(each.text).doubts
            if about == kind and written == EVERYBODY and not (found or each.is_stated)
            if words != UNKNOWN or (each.role == "value" and not is_answered)
        ]
        people.doubts.extend(_unclear(kind, *pair) for pair in doubtful)
        vague = (whom_in(each.text).group for each in wordings if kind == "age" and not doubtful)
        group = next(filter(None, vague), EVERYBODY)
        if not found and written == EVERYBODY and group != EVERYBODY:
            texts, found = wordings, {group: wordings[0]}
            people.notes.append(
                f"the file does not say which ages {quoted(group)} are, so that is written under "
                f"age. A model with ages needs them: give --label age=AGES."
            )
        label = _narrowest([written, *found])
        if label is None or (texts is titles and found and not is_alone):
            column, text = ("", "") if written == EVERYBODY else (stated[0][0].name, stated[0][1])
            people.doubts.append(_clash(kind, found, column, text))
        elif label != written or any(meaning(text) != label for _, text in stated if text):
            others = tuple(pair for pair in people.labels if pair[0].kind != kind)
            trait = stated[0][0] if stated else Trait(kind, kind)
            people = people._replace(labels=(*others, (trait, label)))
            if texts is titles and found:
                people.notes.append(f"the {kind} {label} is taken from the title.")
    return people


def sex_letter(text: str) -> str:
    """As in `prev_f` and `M 15-24`."""
    return next((words for _, words in whom_in(text).doubts if words in {"f", "m", "h"}), "")


def sex_of_letter(text: str, letters: Collection[str]) -> str:
    """A letter is a sex only if the table has the other too."""
    for way in ({"m": "men", "f": "women"}, {"h": "men", "m": "women"}, {"h": "men", "f": "women"}):
        if way.keys() == set(letters):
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
    likely = age_band(words) if kind == "age" and "month" not in words else None
    return Doubt(
        f"{quoted(words)} in {quoted(wording.text)} may be the {kind} of these people. If it is, "
        f"give {option('label', f'{kind}={likely or kind.upper()}')}; if not, --label {kind}=all.",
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
