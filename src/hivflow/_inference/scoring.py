"""Likelihoods applied to rows of data. Arrays are over (draw, row)."""

from collections.abc import Sequence

import numpy as np

from hivflow._distributions.joint import Values
from hivflow._distributions.likelihoods import Likelihood
from hivflow._distributions.likelihoods.base import Scale, Setting
from hivflow._observations.rows import Observation
from hivflow._types import Floats


class Scoring:
    def __init__(self, rows: Sequence[Observation], likelihoods: Sequence[Likelihood]) -> None:
        alike: dict[tuple[str, float | str, str], list[int]] = {}
        for index, (row, likelihood) in enumerate(zip(rows, likelihoods, strict=True)):
            alike.setdefault((likelihood.dist, likelihood.setting, row.censored), []).append(index)
        self._blocks = [
            (np.array(each), likelihoods[each[0]].noise([rows[i] for i in each]), setting)
            for (_, setting, _), each in alike.items()
        ]
        # The values as replicates can equal them: a share of whole cases, a 0 with a logit.
        self.observed, self.log_resolution = np.empty((2, len(rows)))
        for indices, noise, _ in self._blocks:
            self.observed[indices] = noise.observed
            self.log_resolution[indices] = noise.log_resolution

    def log_likelihood(self, values: Values, expected: Floats) -> Floats:
        pointwise = np.empty(expected.shape)
        for columns, noise, setting in self._blocks:
            spread = setting_of(setting, values)
            pointwise[:, columns] = noise.log_likelihood(expected[:, columns], spread)
        return pointwise

    def with_slopes(self, values: Values, expected: Floats) -> tuple[Floats, Floats, Values]:
        """The log-likelihood of all rows, and its slopes by each row and each fitted setting."""
        total, by_row = np.zeros(len(expected)), np.empty(expected.shape)
        by_setting: dict[str, Floats] = {}
        for columns, noise, setting in self._blocks:
            spread, is_fitted = setting_of(setting, values), isinstance(setting, str)
            pointwise, by_row[:, columns], slopes = noise.with_slopes(
                expected[:, columns], spread, is_fitted
            )
            total += pointwise.sum(axis=1)
            if isinstance(setting, str):
                by_setting[setting] = by_setting.get(setting, 0.0) + np.sum(slopes, axis=1)
        return total, by_row, by_setting

    def derivatives(self, values: Values, expected: Floats, scale: Scale) -> Floats:
        """The log-likelihood's slope and negated curvature on the `scale`, or 0 if undefined."""
        both = np.empty((2, *expected.shape))
        for columns, noise, setting in self._blocks:
            spread = setting_of(setting, values)
            both[:, :, columns] = noise.derivatives(expected[:, columns], spread, scale)
        return np.where(np.isfinite(both).all(axis=0), both, 0.0)

    def replicate(self, values: Values, expected: Floats, random: np.random.Generator) -> Floats:
        data = np.empty(expected.shape)
        for columns, noise, setting in self._blocks:
            spread = setting_of(setting, values)
            data[:, columns] = noise.replicate(expected[:, columns], spread, random)
        return data


def setting_of(setting: float | str, values: Values) -> Setting:
    return values[setting][:, None] if isinstance(setting, str) else setting
