"""From parameter values to what they say about rows of data."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property

import numpy as np

from hivflow._distributions.likelihoods import Likelihood, check_row, default_likelihood
from hivflow._distributions.likelihoods.gaussian import Normal
from hivflow._engine import RTOL, Equilibria, LongRun, Status, names
from hivflow._inference.dated import DatedRows
from hivflow._inference.effects import Effects
from hivflow._inference.scoring import Scoring
from hivflow._model.bounds import out_of_bounds
from hivflow._model.model import draw_count
from hivflow._observations.rows import Observation
from hivflow._study.draws import of_model
from hivflow._study.effects import effects_of
from hivflow._study.long_run import draws_to_check, long_run
from hivflow._study.study import Study
from hivflow._types import Draws, Floats

Values = Mapping[str, Floats]  # by parameter, over the draws
_DIFFERENCE, _VALUES_AT_ONCE = 1e-6, 1_000_000


class Predictor:
    """The study's model and likelihoods, applied to `rows`. Results are over (draw, row)."""

    def __init__(self, study: Study, rows: Sequence[Observation]) -> None:
        self.study, self.rows = study, rows
        self.likelihoods = [_likelihood(study, row) for row in rows]
        self.scoring = Scoring(rows, self.likelihoods)
        named = (name for each in self.likelihoods for name, _ in each.fitted_settings.values())
        self.settings = sorted(set(named))  # the fitted ones
        affected: dict[str, list[int]] = {}
        for index, (row, likelihood) in enumerate(zip(rows, self.likelihoods, strict=True)):
            if effects_of(row, likelihood):
                affected.setdefault(row.variable, []).append(index)
        self._effects = [
            (each, Effects([rows[index] for index in each], self.likelihoods[each[0]]))
            for each in affected.values()
        ]
        self._plain = sorted(set(range(len(rows))).difference(*affected.values()))
        self._plain_scoring = Scoring(
            [rows[i] for i in self._plain], [self.likelihoods[i] for i in self._plain]
        )
        self.dated = DatedRows(study.model, rows, study.settings.fit_increases or ())
        self._span = [study.start, study.last_time(rows)]
        self._endemic: dict[str, list[int]] = {}
        for index, row in enumerate(rows):
            if row.time is None:
                self._endemic.setdefault(row.observable, []).append(index)

    def expected(
        self, values: Values, rtol: float = RTOL, failures: Counter[str] | None = None
    ) -> Floats:
        """The model's value for each row. A draw that fails is NaN, and is added to `failures`."""
        expected = np.empty((draw_count(values), len(self.rows)))
        for part, batch in self.parts(values):
            expected[part] = self._expected(batch, rtol, failures)
        return expected

    def parts(self, values: Values, draws: int = 0) -> Iterator[tuple[slice, Values]]:
        """The draws in batches that bound the memory of what is over (draw, row)."""
        size = max(64, _VALUES_AT_ONCE // max(len(self.rows), self.dated.size, 1))
        for first in range(0, draws or draw_count(values), size):
            part = slice(first, first + size)
            yield part, {name: v[part] if len(v) > 1 else v for name, v in values.items()}

    def long_run(self, parameters: Draws) -> Equilibria:
        return long_run(self.study).equilibria(parameters, self._draws_to_check)

    @cached_property
    def _draws_to_check(self) -> int:
        return draws_to_check(self.study, self.study.sampled)

    def _expected(self, values: Values, rtol: float, failures: Counter[str] | None) -> Floats:
        study = self.study
        parameters = study.model.resolve(of_model(study.model, values))
        expected = np.empty((draw_count(parameters), len(self.rows)))
        # Priors that are each in range can still push a computed parameter out of its own.
        failed = out_of_bounds(study.model, parameters, self._span)
        causes = np.empty(len(failed), dtype=object)
        causes[failed] = "parameter_out_of_range"
        status = self.dated.fill(expected, parameters, study.start, rtol)
        if (unsolved := (status != Status.OK) & ~failed).any():
            causes[unsolved], failed = names(Status, status[unsolved]), failed | unsolved
        if self._endemic:
            found = self.long_run(of_model(study.model, values))
            for name, level in found.levels(list(self._endemic)).items():
                expected[:, self._endemic[name]] = level[:, None]
            causes[~found.ok] = "endemic_state_" + names(LongRun, found.status[~found.ok])
            failed |= ~found.ok
        undefined = np.isnan(expected).any(axis=1)
        causes[undefined & ~failed] = "observable_undefined"
        failed |= undefined
        expected[failed] = np.nan
        if failures is not None:
            failures.update(causes[failed])
        return expected

    def log_likelihood(self, values: Values, expected: Floats, is_rough: bool = False) -> Floats:
        """The log-likelihood of all rows for each draw, with any effects integrated out."""
        plain = expected[:, self._plain] if self._effects else expected
        total = self._plain_scoring.log_likelihood(values, plain).sum(axis=1)
        for at, effects in self._effects:
            total += effects.log_likelihood(values, expected[:, at], is_rough)
        return np.asarray(total)

    def with_slopes(self, values: Values, expected: Floats) -> tuple[Floats, Floats, Values]:
        """`log_likelihood`, and its slopes by each row's value and by each fitted setting."""
        if not self._effects:
            return self.scoring.with_slopes(values, expected)
        by_row = np.empty_like(expected)
        total, by_row[:, self._plain], slopes = self._plain_scoring.with_slopes(
            values, expected[:, self._plain]
        )
        by_setting = dict(slopes)
        for at, effects in self._effects:
            of_rows, by_row[:, at] = effects.with_slopes(values, expected[:, at])
            total = total + of_rows
            for name in {name for name, _ in self.likelihoods[at[0]].fitted_settings.values()}:
                lower = {**values, name: values[name] * (1 - _DIFFERENCE)}
                rise = of_rows - effects.log_likelihood(lower, expected[:, at], is_rough=True)
                by_setting[name] = by_setting.get(name, 0.0) + rise / (_DIFFERENCE * values[name])
        return total, by_row, by_setting

    def drawn_effects(self, values: Values, random: np.random.Generator) -> dict[str, Floats]:
        """The effects of sites or surveys, drawn from their posterior given each draw."""
        columns: dict[str, list[Floats]] = {}
        for _, batch in self.parts(values) if self._effects else ():
            expected = self.expected(batch)
            for at, effects in self._effects:
                for name, column in effects.drawn(batch, expected[:, at], random).items():
                    columns.setdefault(name, []).append(column)
        return {name: np.concatenate(parts) for name, parts in columns.items()}

    def with_effects(self, values: Values, expected: Floats, random: np.random.Generator) -> Floats:
        """The expected values at each row's site. An effect that `values` lack is drawn anew."""
        local = expected.copy() if self._effects else expected
        for columns, effects in self._effects:
            local[:, columns] = effects.applied(values, expected[:, columns], random)
        return local


def _likelihood(study: Study, row: Observation) -> Likelihood:
    """A row that is only checked against may suit none, and is then taken as exact."""
    choices = (study.settings.likelihoods.get(row.variable), default_likelihood(row))
    return next((each for each in choices if each and not check_row(each, row)), Normal())
