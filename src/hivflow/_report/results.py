"""A study's datasets, and the words and colours for what is in them."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from hivflow._distributions.learnt import UNINFORMED
from hivflow._files import datasets
from hivflow._report.colours import COLOURS, series
from hivflow._report.sweeps import SweepResult
from hivflow._report.trust import Trust, trust_in
from hivflow._study.study import Study
from hivflow._tables.calendar import date_of
from hivflow._wording import Estimate, moment, probability

_UNCOUNTED = r"the |number|(\w+ )?(incidence|prevalence|population|mortality|size)\b"


@dataclass(frozen=True)
class Results:
    study: Study  # for its words: titles, reasons and caveats, and the model's declaration
    trees: Mapping[str, xr.DataTree]  # by the stem of the file
    sweeps: Sequence[SweepResult]
    withheld: Sequence[SweepResult] = ()  # sweeps that have a cause in place of outcomes

    @classmethod
    def read(cls, study: Study, paths: Sequence[Path]) -> "Results":
        large = [
            path
            for path in paths
            if path.parent.name == "interventions" and path.parent.parent.name == study.name
        ]
        trees = {path.stem: datasets.load(path) for path in paths if path not in large}
        return cls.of(
            study, trees, [datasets.load(path, lazily=True).to_dataset() for path in large]
        )

    @classmethod
    def of(
        cls, study: Study, trees: Mapping[str, xr.DataTree], swept: Sequence[xr.Dataset]
    ) -> "Results":
        sweeps = list(map(SweepResult, swept))
        withheld = [sweep for sweep in sweeps if sweep.withheld]
        return cls(study, trees, [sweep for sweep in sweeps if not sweep.withheld], withheld)

    def group(self, path: str) -> xr.Dataset | None:
        """Such as "sobol" or "posterior/learning"; None if the study has no such result."""
        stem, _, inside = path.partition("/")
        if stem not in self.trees or (inside and inside not in self.trees[stem].children):
            return None
        return self[path]

    def __getitem__(self, path: str) -> xr.Dataset:
        stem, _, inside = path.partition("/")
        return (self.trees[stem].children[inside] if inside else self.trees[stem]).to_dataset()

    @cached_property
    def projection(self) -> xr.Dataset:
        return self["projection"]

    @cached_property
    def rows(self) -> xr.Dataset | None:
        """The observations, with what the fit, the priors and the defaults make of each."""
        if self.group("posterior/row_checks") is None:
            return None
        groups = ("constant_data", "observed_data", "row_checks")
        return xr.merge([self[f"posterior/{name}"] for name in groups], combine_attrs="drop")

    @property
    def fit(self) -> Mapping[Any, Any]:
        """How the fit went: `method`, `converged`, `convergence` and `warnings`."""
        return self.trees["posterior"].attrs

    @property
    def distribution(self) -> str:
        """What the draws are, for captions."""
        return {"mcmc": "the posterior", "prior": "the priors"}.get(
            self.fit["method"], "the fixed values"
        )

    @cached_property
    def learnt(self) -> dict[str, Mapping[str, Any]]:
        """Of each prior of the config in its order, and of R0. Many values count as one."""
        learning = self.group("posterior/learning")
        records = {} if learning is None else {r["quantity"]: r for r in each(learning, "quantity")}
        names = (name for name in [*self.study.unknowns.priors, "r0"] if name in records)
        return {
            key: _together([records[name] for name in own])
            for key, own in self.by_key(names).items()
        }

    @cached_property
    def trust(self) -> Trust:
        verdicts = [record["verdict"] for name, record in self.learnt.items() if name != "r0"]
        return trust_in(self.trees, self.rows, verdicts)

    def is_informed(self, output: str) -> bool:
        """False if a fit left it much as its prior had it. A study without a fit says so anyway."""
        if output == "r0":
            return output not in self.learnt or self.learnt[output]["verdict"] != UNINFORMED
        informed = self["indicators"].get("output_informed")
        return informed is None or bool(informed.sel(output=output))

    @cached_property
    def lead(self) -> str:
        """The output that the report opens with."""
        return next(filter(self.is_informed, self.study.headline), self.study.headline[0])

    @cached_property
    def is_hiv(self) -> bool:
        study, model = self.study, self.study.model
        texts = [study.settings.title, study.settings.question, model.title, model.description]
        texts += map(self.label, model.declared.outputs)
        return bool(re.search(r"\b(HIV|AIDS)\b", " ".join(texts), re.IGNORECASE))

    @property
    def cases(self) -> str:
        return "people with HIV" if self.is_hiv else "infected people"

    def subject(self, output: str) -> str:
        """Its label as the subject of a sentence, such as "the number of new infections"."""
        label, model = self.label(output), self.study.model
        base, *strata = label.split(", ", 1) if model.cell(output).of != output else [label]
        label = f"{base} among {strata[0]}" if strata and strata[0].isalpha() else label
        if output in model.compartments and not model.compartments[output].description:
            return (
                f"the {'share' if self.unit(output) == 'share' else 'number'} of people in {output}"
            )
        if re.match(r"(share|number|rate|risk|proportion|fraction|total|yearly risk) of ", label):
            return f"the {label}"
        is_count = self.unit(output).startswith("people") and not re.match(_UNCOUNTED, label, re.I)
        return f"the number of {label}" if is_count else label

    @property
    def r0(self) -> Estimate:
        """Unknown without the long run, which all that is said of it rests on."""
        return self.fitted_r0 if self.study.has_long_run else Estimate.of(np.nan)

    @property
    def fitted_r0(self) -> Estimate:
        return Estimate.of(self["posterior/posterior"].get("r0", np.nan))

    @property
    def invasion_number(self) -> Estimate | None:
        """What one case causes among other diseases, or people who stay ill, if that is not R0."""
        own, r0 = (self.projection.get(name, np.nan) for name in ("invasion_number", "r0"))
        is_apart = Estimate.of(own).known and not np.allclose(own, r0, equal_nan=True)
        return Estimate.of(own) if is_apart else None

    @property
    def chance_to_invade(self) -> float:
        numbers = self["posterior/posterior"]["r0"].values
        numbers = self.projection["invasion_number"].values if self.invasion_number else numbers
        return float(np.mean(numbers[~np.isnan(numbers)] > 1))

    @property
    def burns_out(self) -> bool:
        """Whether this is an outbreak that ends by itself, so that nothing needs eliminating."""
        return self.study.has_long_run and bool(
            (self.projection["long_run"] == "burnt_out").mean() > 0.5
        )

    @property
    def success(self) -> tuple[str, str]:
        """The variable of a sweep that gives the chance of success, and its name in words."""
        if self.burns_out:
            return "probability_of_r0_below_1", "Probability that R0 is below 1"
        return "probability_of_elimination", "Probability of elimination"

    @property
    def frozen_rates(self) -> str:
        """The condition that every statement about the long run carries, if there is one."""
        if not self.projection.attrs["rates_vary"]:
            return ""
        if self.projection.attrs.get("periodic"):
            return ", if rates kept to their cycle"
        return f", if rates stayed as {self.at(self.study.present)}"

    @property
    def long_run(self) -> str:
        return f"Long run{self.frozen_rates or ' (endemic)'}"

    def chance(self, share: float) -> str:
        """With fixed values there is one draw, and so no probability."""
        if self.fit["method"] != "fixed" or share not in {0, 1} or self._has_draws:
            return probability(share)
        return f"{'yes' if share else 'no'}, at the fixed values"

    @property
    def _has_draws(self) -> bool:
        return any(sweep.data.sizes["draw"] > 1 for sweep in self.sweeps)

    def level(self, output: str, time: float | None) -> Estimate:
        """At a time of the projection, or endemic."""
        name = f"endemic_{output}" if time is None else output
        if name not in self.projection:
            return Estimate.of([])
        draws = self.projection[name]
        if time is None and (draws.isnull() & (self.projection["growth_rate"] > 0)).mean() > 0.025:
            return Estimate.of([])  # it grows for ever in enough draws to leave no interval
        return self.estimate(draws if time is None else draws.sel(time=time), self.unit(output))

    def estimate(self, draws: xr.DataArray, unit: str) -> Estimate:
        """With what is within the solver's error of nobody as 0."""
        least = 1e-2 if unit.startswith("people") and self.has_counts else 1e-9
        is_judged = unit == "share" or unit.startswith("people")
        return Estimate.of(np.where(is_judged & (np.abs(draws) < least), 0, draws), unit)

    @property
    def has_counts(self) -> bool:
        return bool(self.trees["indicators"].attrs["has_counts"])

    def label(self, name: str) -> str:
        """Plain words for an output, a parameter or R0."""
        return "R0" if name == "r0" else self.study.label(name)

    def by_key(self, names: Iterable[str]) -> dict[str, list[str]]:
        """Fitted values, with the strata of one prior, a walk or a set of effects together."""
        found: dict[str, list[str]] = {}
        for name in names:
            found.setdefault(self.study.key_of(name), []).append(name)
        return found

    def unit(self, name: str) -> str:
        model = self.study.model
        parameter = model.parameters.get(name) or model.declared.parameters.get(name)
        return self.study.units.get(name, parameter.unit if parameter else "")

    def line(self, name: str) -> dict[str, Any]:
        """Each group keeps one colour throughout; what belongs to none is dark grey."""
        groups, group = list(self.study.model.groups), self.study.model.group_of(name)
        if group is None:
            return {"color": "#3d4a59" if groups else COLOURS[0], "linestyle": "-"}
        return series(groups.index(group))

    def when(self, time: float) -> str:
        return moment(float(time), self.study.model.time_unit)

    def at(self, time: float) -> str:
        """Such as "in 2030" or "at day 14"."""
        words = self.when(time)
        return f"in {words}" if words[0].isdigit() else f"at {words}"

    @property
    def time_label(self) -> str:
        unit, origin = self.study.model.time_unit.capitalize(), self.study.clock.origin
        if origin is None:
            return unit
        return f"{unit}s since {date_of(origin).day} {date_of(origin):%B %Y}"


def _together(records: list[dict[str, Any]]) -> Mapping[str, Any]:
    verdicts = {record["verdict"] for record in records}
    return records[0] | {
        "names": [record["quantity"] for record in records],
        "verdict": verdicts.pop() if len(verdicts) == 1 else "partly informed",
        "contraction": np.mean([record["contraction"] for record in records]),
        "conflict": any(record["conflict"] for record in records),
        "medians": {when: [r[when][0] for r in records] for when in ("before", "after")},
    }


def lines(attributes: Mapping[Any, Any], key: str = "notes") -> list[str]:
    """An attribute that has one sentence a line."""
    return str(attributes.get(key, "")).splitlines()


def each(dataset: xr.Dataset, dimension: str) -> list[dict[str, Any]]:
    """The variables along a dimension, as one record of plain values for each position."""
    columns = {
        str(name): variable.transpose(dimension, ...).values
        for name, variable in dataset.variables.items()
        if dimension in variable.dims
    }
    return [
        dict(zip(columns, values, strict=True)) for values in zip(*columns.values(), strict=True)
    ]
