"""Dimensions such as sex and age, their strata, and how people name some of those."""

import math
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from hivflow import _limits
from hivflow._errors import unknown
from hivflow._files.layout import cell_name, is_walk_axis
from hivflow._tables.people import EVERYBODY, age_band, is_sex, kind_of, meaning, sexes_of_letters

Stratum = Mapping[str, str]  # a label for each of some dimensions
Selection = Mapping[str, tuple[str, ...]]  # the chosen labels of some dimensions
GROUP = "group"  # the dimension that `groups` spells
PARTNER, DESTINATION = "partner_", "to_"  # before a dimension's name, for a matrix's second axis
_VAGUE = {"low", "mid", "medium", "middle", "high", "yes", "off", "early", "late", "none", "other"}
_BAND = re.compile(r"(\d+)(?: ?(?:[-–—]|to) ?(\d+)| ?(\+))?|< ?(\d+)")


class LabelError(ValueError):
    """What is wrong with a label and how to mend it; whoever knows the place adds that."""


class Cell(NamedTuple):
    """What one value in a model is: which declared quantity, and in which stratum and group."""

    of: str  # the declared name, such as I or I_men
    stratum: Stratum = {}
    group: str = ""
    template: str = ""  # the declared name for all groups, such as I_<g>
    rival: str = ""  # another group in its name, unless the file says which is meant

    @property
    def name(self) -> str:
        return cell_name(self.of, [*self.stratum.values()])

    @property
    def labels(self) -> Stratum:
        """The stratum, with the group as one more dimension."""
        return {GROUP: self.group, **self.stratum} if self.group else self.stratum


def split_name(name: str) -> tuple[str, str]:
    """A name as a user writes it: what stands before any brackets, and what is inside them."""
    base, _, inside = name.partition("[")
    return base.strip(), inside.strip().removesuffix("]")


def is_within(stratum: Stratum, selection: Selection) -> bool:
    return all(stratum.get(dimension) in labels for dimension, labels in selection.items())


@dataclass(frozen=True, eq=False)
class Dimensions:
    labels: Mapping[str, tuple[str, ...]] = field(default_factory=dict)

    def __bool__(self) -> bool:
        return bool(self.labels)

    def __getitem__(self, axis: str) -> tuple[str, ...]:
        if axis not in self.axes:
            raise LabelError(unknown("dimension", axis, self.labels))
        return self.labels[self.axes[axis]]

    @cached_property
    def axes(self) -> dict[str, str]:
        """Each dimension, and each second axis of a matrix, with the dimension that it follows."""
        return {
            prefix + name: name for prefix in ("", PARTNER, DESTINATION) for name in self.labels
        }

    def ordered(self, axes: Collection[str]) -> tuple[str, ...]:
        for axis in axes:
            self[axis]
        return tuple(axis for axis in self.axes if axis in axes)

    def shape(self, axes: Collection[str]) -> list[int]:
        """The lengths of an array over these axes, which is refused if it would be too large."""
        shape = [len(self[axis]) for axis in axes]
        if (size := math.prod(shape)) > _limits.ARRAY_CELLS:
            raise LabelError(
                f"over {', '.join(axes)} this has {size:,} values, and the limit is "
                f"{_limits.ARRAY_CELLS:,}. Sum over some dimensions sooner, or merge strata."
            )
        return shape

    def bands(self, axis: str) -> list[tuple[float, float]] | None:
        """Where each label begins and ends, if they are bands that follow each other."""
        return self._bands[self.axes[axis]][0]

    def chosen(self, axis: str, text: str) -> tuple[str, ...]:
        """The labels that a text names: one, a span of bands, several joined by |, or all."""
        labels, text = self[axis], text.strip()
        if alike := self._by_spelling[self.axes[axis]].get(_plain(text)):
            return (alike,)
        if _is_everybody(text):
            return labels
        if meant := self._meant(axis, text):
            return (meant,)
        if "|" in text:
            named = {label for part in text.split("|") for label in self.chosen(axis, part)}
            return tuple(label for label in labels if label in named)
        bands, is_inclusive = self._bands[self.axes[axis]]
        if not bands or not (span := _band(age_band(text) or text, is_inclusive)):
            raise LabelError(unknown(axis, text, labels))
        inside = [i for i, (low, high) in enumerate(bands) if low < span[1] and span[0] < high]
        if inside and (bands[inside[0]][0], bands[inside[-1]][1]) == span:
            return tuple(labels[index] for index in inside)
        listing = ", ".join(labels[:20])
        if cut := [i for i in inside if bands[i][0] < span[0] or span[1] < bands[i][1]]:
            raise LabelError(
                f'the {axis} "{text}" cuts through the model\'s band {labels[cut[0]]}. Split that '
                f"band in the model, or use whole bands of {listing}."
            )
        raise LabelError(
            f'the {axis} "{text}" reaches beyond the model\'s bands ({listing}). Add bands to the '
            "model, or leave out those who are not in it."
        )

    def selection(self, text: str, among: Collection[str] | None = None) -> Selection:
        """The strata that a text such as `women, 15-34` or `sex=women` names."""
        among = self.labels if among is None else among
        found: dict[str, tuple[str, ...]] = {}
        for item in filter(None, map(str.strip, text.split(","))):
            axis, is_named, label = (part.strip() for part in item.rpartition("="))
            if not is_named and not (axis := self._owner(label, among)):
                continue
            if axis not in among:
                raise LabelError(unknown("dimension", axis, among))
            if axis in found:
                raise LabelError(f"{axis} is named twice. Join its labels with |.")
            found[axis] = self.chosen(axis, label)
        return {axis: found[axis] for axis in self.ordered(found)}

    def spelled(self, selection: Selection) -> list[str]:
        """The shortest items that `selection` reads back, without those that leave nobody out."""
        items = []
        for axis in self.ordered(selection):
            if (labels := selection[axis]) != self[axis]:
                text = self._span(axis, labels)
                is_clear = self._readers(text, self.labels) == [axis]
                items.append(text if is_clear else f"{axis}={text}")
        return items

    def words(self, selection: Selection) -> str:
        """A selection in words, such as "women, age 15-49"."""
        spans = ((axis, self._span(axis, labels)) for axis, labels in selection.items())
        texts = (
            text
            if is_walk_axis(axis)
            or (
                text[0].isalpha()
                and len(text) > 2
                and text.lower() not in _VAGUE
                and axis in self.labels
            )
            else f"{axis} {text}"
            for axis, text in spans
        )
        return ", ".join(texts).replace("_", " ").replace("|", " or ")

    def _meant(self, axis: str, text: str) -> str | None:
        """The label that a text means. `F` is women only among sexes: a stage may be F too."""
        labels, name = self[axis], self.axes[axis]
        letters = (kind_of(name) == "sex" and sexes_of_letters(labels, name)) or {}  # as H and M
        if is_sex(text) and not any(len(label) > 1 and is_sex(label) for label in labels):
            labels = labels if letters or all(map(is_sex, labels)) else ()
        alike = [each for each in labels if letters.get(each, meaning(each)) == meaning(text)]
        return alike[0] if len(alike) == 1 else None

    def _span(self, axis: str, labels: tuple[str, ...]) -> str:
        if len(labels) == 1:
            return labels[0]
        bands, is_inclusive = self._bands[self.axes[axis]]
        first, last = (self[axis].index(label) for label in (labels[0], labels[-1]))
        if not bands or last - first >= len(labels):
            return "|".join(labels)
        low, high = bands[first][0], bands[last][1]
        return f"{low:g}+" if high == math.inf else f"{low:g}-{high - is_inclusive:g}"

    def _owner(self, label: str, among: Collection[str]) -> str:
        owners = self._readers(label, among)
        if _is_everybody(label) and not any(label in self[axis] for axis in among):
            return ""
        if len(owners) > 1:
            raise LabelError(
                f'"{label}" can be {" or ".join(owners)}. Say which, as in {owners[0]}={label}.'
            )
        if owners:
            return owners[0]
        if (banded := [axis for axis in among if self.bands(axis)]) and age_band(label):
            return banded[0]  # which says what is wrong with the band
        raise LabelError(unknown("label", label, (each for a in among for each in self[a])))

    def _readers(self, label: str, among: Collection[str]) -> list[str]:
        def reads(axis: str) -> bool:
            try:
                return bool(self.chosen(axis, label))
            except LabelError:
                return False

        return [axis for axis in among if label in self[axis]] or list(filter(reads, among))

    @cached_property
    def _by_spelling(self) -> dict[str, dict[str, str]]:
        return {
            name: {_plain(each): each for each in labels} for name, labels in self.labels.items()
        }

    @cached_property
    def _bands(self) -> dict[str, tuple[list[tuple[float, float]] | None, bool]]:
        """Each dimension's bands, and whether they include their ends, as 15-24, 25-34 do."""

        def read(labels: tuple[str, ...]) -> tuple[list[tuple[float, float]] | None, bool]:
            for is_inclusive in (True, False):
                bands = [band for label in labels if (band := _band(label, is_inclusive))]
                starts, ends = ([band[side] for band in bands] for side in (0, 1))
                if len(bands) == len(labels) and starts[1:] == ends[:-1]:
                    return bands, is_inclusive
            return None, True

        return {name: read(labels) for name, labels in self.labels.items()}


def _is_everybody(text: str) -> bool:
    return meaning(text) in {"", EVERYBODY}


def _plain(label: str) -> str:
    return label.lower().replace("_", " ")


def _band(text: str, is_inclusive: bool) -> tuple[float, float] | None:
    if not (match := _BAND.fullmatch(text)):
        return None
    first, last, is_open, below = match.groups()
    if below:
        return 0.0, float(below)
    end = math.inf if is_open else float(last) + is_inclusive if last else float(first) + 1
    return (float(first), end) if float(first) < end else None
