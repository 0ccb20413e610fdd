"""From parameter values to what they say about rows of data."""

from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from hivflow._distributions.likelihoods import default_likelihood
from hivflow._distributions.likelihoods.base import Setting
from hivflow._engine import RTOL, LongRun, Status, equilibria, names
from hivflow._inference.dated import DatedRows
from hivflow._model.model import draw_count
from hivflow._observations.rows import Observation
from hivflow._study.draws import of_model
from hivflow._study.study import Study
from hivflow._types import Booleans, Floats

Values = Mapping[str, Floats]  # by parameter, over the draws


class Predictor:
    """The study's model and likelihoods, applied to `rows`. Results are over (draw, row)."""

    def __init__(self, study: Study, rows: Sequence[Observation]) -> None:
        self.study, self.rows = study, rows
        chosen = study.settings.likelihoods
        self.likelihoods = [chosen.get(row.observable) or default_likelihood(row) for row in rows]
        alike: dict[tuple[str, float | str, str], list[int]] = {}
        for index, (row, likelihood) in enumerate(zip(rows, self.likelihoods, strict=True)):
            alike.setdefault((likelihood.dist, likelihood.setting, row.censored), []).append(index)
        self._blocks = [
            (np.array(each), self.likelihoods[each[0]].noise([rows[i] for i in each]), setting)
            for (_, setting, _), each in alike.items()
        ]
        # The values as replicates can equal them: a share of whole cases, a 0 with a logit.
        self.observed, self.log_resolution = np.empty((2, len(rows)))
        for indices, noise, _ in self._blocks:
            self.observed[indices] = noise.observed
            self.log_resolution[indices] = noise.log_resolution
        self._dated = DatedRows(study.model, rows, study.settings.fit_increases or ())
        self._endemic: dict[str, list[int]] = {}
        for index, row in enumerate(rows):
            if row.time is None:
                self._endemic.setdefault(row.observable, []).append(index)

    def expected(
        self, values: Values, rtol: float = RTOL, failures: Counter[str] | None = None
    ) -> Floats:
        """The model's value for each row. A draw that fails is NaN, and is added to `failures`."""
        study = self.study
        parameters = study.model.resolve(of_model(study.model, values))
        expected = np.empty((draw_count(parameters), len(self.rows)))
        causes = np.where(self._in_range(parameters), "", "parameter_out_of_range").astype(object)
        status = self._dated.fill(expected, parameters, study.start, rtol)
        causes[status != Status.OK] = names(Status, status[status != Status.OK])
        if self._endemic:
            found = equilibria(study.model, parameters, time=study.present)
            for name, level in found.levels(list(self._endemic)).items():
                expected[:, self._endemic[name]] = level[:, None]
            causes[~found.ok] = "endemic_state_" + names(LongRun, found.status[~found.ok])
        causes[(causes == "") & np.isnan(expected).any(axis=1)] = "observable_undefined"
        failed = causes != ""
        expected[failed] = np.nan
        if failures is not None:
            failures.update(causes[failed])
        return np.broadcast_to(expected, (draw_count(values), len(self.rows)))

    def log_likelihood(self, values: Values, expected: Floats) -> Floats:
        pointwise = np.empty(expected.shape)
        for columns, noise, setting in self._blocks:
            pointwise[:, columns] = noise.log_likelihood(expected[:, columns], _of(setting, values))
        return pointwise

    def replicate(self, values: Values, expected: Floats, random: np.random.Generator) -> Floats:
        data = np.empty(expected.shape)
        for columns, noise, setting in self._blocks:
            data[:, columns] = noise.replicate(expected[:, columns], _of(setting, values), random)
        return data

    def _in_range(self, parameters: Values) -> Booleans:
        """Priors that are each in range can still push a computed parameter out of its own."""
        inside = np.ones(draw_count(parameters), dtype=bool)
        for name, declared in self.study.model.parameters.items():
            if declared.lower > -np.inf:
                inside &= parameters[name] >= declared.lower
            if declared.upper < np.inf:
                inside &= parameters[name] <= declared.upper
        return inside


def _of(setting: float | str, values: Values) -> Setting:
    return values[setting][:, None] if isinstance(setting, str) else setting
