"""Prior and posterior predictive checks of the rows of data (Gelman et al. 2013, ch. 6)."""

from collections import Counter
from dataclasses import dataclass

import numpy as np
import xarray as xr

from hivflow._distributions.precision import stated_interval
from hivflow._inference.predictor import Predictor, Values
from hivflow._inference.summary import intervals, variable
from hivflow._seeds import generator
from hivflow._types import STATISTICS, Floats

LABEL = "whom the row is about"
SURPRISING = 0.01  # a p-value below this is flagged
_REPLICATES_OF_ONE = 4_000
_OUTSIDE_95 = 0.05


@dataclass(frozen=True)
class Prediction:
    """What a set of draws says about the predictor's rows, over (draw, row)."""

    predictor: Predictor
    expected: Floats
    replicates: Floats
    failures: Counter[str]

    @classmethod
    def of(cls, predictor: Predictor, values: Values, purpose: str) -> "Prediction":
        failures: Counter[str] = Counter()
        expected = predictor.expected(values, failures=failures)
        if len(expected) == 1:  # fixed values, whose data still scatter
            expected = np.repeat(expected, _REPLICATES_OF_ONE, axis=0)
        random = generator(predictor.study.seed, "replicates", purpose)
        replicates = np.empty_like(expected)
        for part, batch in predictor.parts(values, len(expected)):
            expected[part] = predictor.with_effects(batch, expected[part], random)
            replicates[part] = predictor.scoring.replicate(batch, expected[part], random)
        return cls(predictor, expected, replicates, failures)

    @classmethod
    def of_nothing(cls, predictor: Predictor) -> "Prediction":
        no_draws = np.empty((0, len(predictor.rows)))
        return cls(predictor, no_draws, no_draws, Counter())

    def p_values(self) -> Floats:
        """Twice the smaller tail at each row's value; for a bound, the probability of its side."""
        data, observed = self.replicates, self.predictor.scoring.observed
        count = (~np.isnan(data)).sum(axis=0)
        censored = np.array([row.censored for row in self.predictor.rows], dtype=str)
        tail = np.minimum((data <= observed).sum(axis=0), (data >= observed).sum(axis=0))
        side = np.where(censored == "<", data < observed, data > observed).sum(axis=0)
        # The row counts as one more draw, so that no finite sample claims a probability of 0.
        p_values = np.where(censored == "", 2 * (tail + 1), side + 1) / (count + 1)
        return np.where(count > 0, np.minimum(p_values, 1), np.nan)

    def checks(self, prefix: str = "") -> xr.Dataset:
        by_statistic, p_values = ("row", "statistic"), self.p_values()
        found = {
            "expected": variable(by_statistic, intervals(self.expected), "the model's value"),
            "predicted": variable(by_statistic, intervals(self.replicates), "data from the model"),
            "p_value": variable("row", p_values, "probability of data as extreme", "1"),
            "surprising": variable("row", p_values < SURPRISING, f"p-value below {SURPRISING}"),
        }
        coords = {"row": np.arange(len(p_values)), "statistic": list(STATISTICS)}
        return xr.Dataset({prefix + name: value for name, value in found.items()}, coords)


def scored(prediction: Prediction) -> xr.Dataset:
    """Rows that were not fitted, with whether each is inside its 95% predictive interval."""
    covered = prediction.p_values() >= _OUTSIDE_95
    rows = xr.merge([describe_rows(prediction.predictor), prediction.checks()])
    rows["covered"] = variable("row", covered, "inside the 95% predictive interval")
    rows.attrs = {
        "coverage": float(covered.mean()),
        "failed_share": float(np.isnan(prediction.expected).any(axis=1).mean()),
    }
    return rows


def describe_rows(predictor: Predictor) -> xr.Dataset:
    rows, study = predictor.rows, predictor.study
    ends = np.reshape([stated_interval(row) for row in rows], (-1, 2))
    periods, unit = (
        np.reshape([row.period or (np.nan,) * 2 for row in rows], (-1, 2)),
        study.model.time_unit,
    )

    def column(field: str, kind: type, long_name: str, units: str = "") -> xr.Variable:
        return variable(
            "row", np.array([getattr(row, field) for row in rows], kind), long_name, units
        )

    def texts(entries: list[str], long_name: str) -> xr.Variable:
        return variable("row", np.array(entries, dtype=str), long_name)

    return xr.Dataset(
        {
            "value": column("value", float, "observed value, or its bound"),
            "time": column("time", float, "time; NaN is endemic", unit),
            "period_start": variable("row", periods[:, 0], "start of the row's period", unit),
            "period_end": variable("row", periods[:, 1], "end of the row's period", unit),
            "observable": column("observable", str, "observable"),
            "censored": column("censored", str, "< or > if the value is a bound"),
            "n": column("n", float, "sample size"),
            "sd": column("sd", float, "stated standard deviation"),
            "design_effect": column("design_effect", float, "stated design effect"),
            "lower": variable("row", ends[:, 0], "lower end of the row's own 95% interval"),
            "upper": variable("row", ends[:, 1], "upper end of the row's own 95% interval"),
            "assumed": column("assumed", bool, "the row's uncertainty is assumed"),
            "source": column("source", str, "source"),
            "unit": texts([study.units[row.observable] for row in rows], "unit"),
            "likelihood": texts([chosen.dist for chosen in predictor.likelihoods], "likelihood"),
            **{
                name: texts([dict(row.labels).get(name, "") for row in rows], LABEL)
                for name in sorted(
                    {name for row in rows for name, _ in row.labels} - {"time", "source"}
                )
            },
        },
        {"row": np.arange(len(rows))},
    )


def among(rows: xr.Dataset) -> list[str]:
    """Each row's labels in words, such as "site Kanye"."""
    names = [name for name, each in rows.data_vars.items() if each.attrs.get("long_name") == LABEL]
    columns = [[label and f"{name} {label}" for label in rows[name].values] for name in names]
    return [", ".join(filter(None, (c[i] for c in columns))) for i in range(rows.sizes["row"])]


def over_draws(data: Floats, chains: int, long_name: str) -> xr.Dataset:
    """An ArviZ group from (draw, row)."""
    shaped = data.reshape(chains, -1, data.shape[1])
    dims = ("chain", "draw", "row")
    coords = {dim: np.arange(size) for dim, size in zip(dims, shaped.shape, strict=True)}
    return xr.Dataset({"value": variable(dims, shaped, long_name)}, coords)
