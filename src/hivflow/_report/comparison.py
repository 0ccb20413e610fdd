"""The chapter that ranks studies which were fitted to the same data."""

from collections.abc import Mapping
from typing import Any

import xarray as xr

from hivflow._report.results import each
from hivflow._report.writer import Writer


def write_comparison(comparison: xr.Dataset, titles: Mapping[str, str], page: Writer) -> None:
    page.section("Studies that were fitted to the same data")
    page.text(
        "Leave-one-out cross-validation (PSIS-LOO) scores how well each model predicts an "
        "observation that it was not given. Higher is better. Counts are scored as densities, so "
        "that likelihoods compare, and a score can differ from the one in a study's diagnostics."
    )
    page.table(
        "model_comparison",
        "Each study against the best of those with the same data.",
        ["Study", "Score (elpd)", "Difference", "Its standard error", "Verdict", "Reservations"],
        (
            [
                titles[record["study"]],
                *(round(record[key], 1) for key in ("elpd_loo", "difference", "difference_se")),
                _verdict(record, titles[record["best"]]),
                record["warning"],
            ]
            for record in each(comparison, "study")
        ),
    )


def _verdict(record: Mapping[str, Any], best: str) -> str:
    if record["rank"] == 1:
        return "highest score"
    return f"{'clearly' if record['clearly_worse'] else 'not clearly'} worse than “{best}”"
