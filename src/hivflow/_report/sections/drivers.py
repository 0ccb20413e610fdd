"""What drives the epidemic, and what it would help most to measure."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from hivflow._report.figures import drivers as figures
from hivflow._report.results import Results, lines
from hivflow._report.writer import Writer
from hivflow._wording import Estimate, capital, listed, number, sampled

_NOT_RANKED = {
    "no_variance": "it does not vary",
    "failed_draws": "some draws have no value",
    "not_converged": "it needs more samples",
    "undefined": "it is zero, or the method does not apply to it",
}
_NEGLIGIBLE = 1e-6


def write_drivers(results: Results, page: Writer) -> None:
    page.section("What drives the results")
    _write_elasticities(results, results["local"], page)
    _write_sobol(results, results["sobol"], page)
    _write_given_data(results, results["given_data"], page)


def measure_next(results: Results) -> str:
    """The fitted value that accounts for most of the uncertainty that is left."""
    given = results["given_data"]
    for output in _rankable(results, given)[:1]:
        if leaders := _leaders(given, output, "S1"):
            return f"To narrow {_label(given, output)}, it would help most to measure {leaders}."
    return ""


def _wanted(results: Results, dataset: xr.Dataset) -> list[str]:
    lead = results.study.headline[0]
    names = ["r0"] if results.r0.known else []
    return [n for n in (*names, f"endemic_{lead}", f"projected_{lead}") if n in dataset["output"]]


def _rankable(results: Results, dataset: xr.Dataset) -> list[str]:
    if not dataset.sizes.get("parameter"):
        return []
    return [
        name for name in _wanted(results, dataset) if dataset["status"].sel(output=name) == "ok"
    ]


def _label(dataset: xr.Dataset, output: str) -> str:
    return str(dataset["output_label"].sel(output=output).item())


def _write_reservations(results: Results, dataset: xr.Dataset, page: Writer) -> None:
    if dataset.sizes.get("parameter"):
        statuses = {
            name: dataset["status"].sel(output=name).item() for name in _wanted(results, dataset)
        }
        left_out = (
            f"There is no ranking for {_label(dataset, name)}: {_NOT_RANKED[status]}."
            for name, status in statuses.items()
            if status != "ok"
        )
        causes = lines(dataset.attrs) if "failed_draws" in statuses.values() else ()
        page.text(*left_out, *causes, tone="note")
    else:
        page.text(*lines(dataset.attrs), tone="note")


def _leaders(dataset: xr.Dataset, output: str, index: str) -> str:
    """The largest index, and those that cannot be told from it. Empty if none is clear of zero."""
    if dataset.sizes["parameter"] < 2:
        return ""
    chosen = dataset.sel(output=output)
    values, margins = chosen[index].values, chosen[f"{index}_conf"].values
    order = np.argsort(-values)
    floor = values[order[0]] - margins[order[0]]
    return sampled(
        (
            f"{chosen['parameter_label'].values[i]} ({min(values[i], 1):.0%} of the variance)"
            for i in order
            if floor > 0 and values[i] + margins[i] >= floor
        ),
        "values",
        3,
    )


def _write_elasticities(results: Results, local: xr.Dataset, page: Writer) -> None:
    _write_reservations(results, local, page)
    middle = local["elasticity"].median("draw")
    outputs = [
        n
        for n in _rankable(results, local)
        if abs(middle.sel(output=n)).max() > _NEGLIGIBLE and local["defined"].sel(output=n) > 0.5
    ]
    if not outputs:
        return
    size = abs(middle.sel(output=outputs[0]))
    top = local.sel(output=outputs[0]).isel(parameter=np.flatnonzero(size >= 0.99 * size.max()))
    changes = top["elasticity"] / 100
    first, *tied = top["parameter_label"].values.tolist()
    finding = (
        f"{capital(_label(local, outputs[0]))} responds most to a 1% rise in {first}, which "
        f"changes it by {Estimate.of(changes.isel(parameter=0), 'share')}."
    )
    if tied:
        finding += f" It responds as strongly, up or down, to {sampled(tied, 'other values', 3)}."
    page.text(finding)
    page.figure(
        "elasticities",
        figures.elasticities(local, outputs),
        f"Elasticities over {results.distribution}: medians and 95% intervals.",
        finding,
    )
    page.table(
        "elasticities",
        "Per cent change for a 1% rise in each value.",
        ["Value", *(_label(local, name) for name in outputs)],
        (
            [
                str(label),
                *(
                    Estimate.of(local["elasticity"].sel(output=o, parameter=name).round(5))
                    for o in outputs
                ),
            ]
            for name, label in zip(
                local["parameter"].values, local["parameter_label"].values, strict=True
            )
        ),
        folded=True,
    )


def _write_sobol(results: Results, sobol: xr.Dataset, page: Writer) -> None:
    _write_reservations(results, sobol, page)
    if not (outputs := _rankable(results, sobol)):
        return
    methods = [*_logarithms(sobol, outputs), *_screened(sobol, outputs)]
    words = sobol["output_label"]
    of_logarithm = words.where(sobol["scale"] != "log", "the logarithm of " + words)
    sobol = sobol.assign_coords(output_label=("output", of_logarithm.values))
    over = f"the {sobol.attrs['distribution']}"
    leaders = _leaders(sobol, outputs[0], "ST")
    finding = (
        f"Over {over}, the uncertainty in {_label(sobol, outputs[0])} owes most to {leaders}."
        if leaders
        else ""
    )
    page.text(finding)
    page.text(*methods, tone="note")
    runs = int(sobol["runs"].sel(output=outputs).max())
    labels = {"ST": "With its interactions (total index)", "S1": "On its own (first-order index)"}
    page.figure(
        "sobol",
        figures.indices(sobol, outputs, labels, "Share of variance", "share"),
        f"Sobol indices over {over}, before any data, with 95% intervals from up to "
        f"{number(runs, digits=9)} model runs.",
        finding,
    )
    _write_indices("sobol", f"Sobol indices over {over}.", sobol, outputs, labels, page)


def _logarithms(sobol: xr.Dataset, outputs: list[str]) -> Iterator[str]:
    if logged := [_label(sobol, o) for o in outputs if sobol["scale"].sel(output=o) == "log"]:
        yield (
            f"A few extreme runs make up much of the variance of {listed(logged)}. The indices are "
            "therefore of the logarithm, on which a halving counts as much as a doubling."
        )


def _screened(sobol: xr.Dataset, outputs: list[str]) -> Iterator[str]:
    for output in outputs:
        chosen = sobol.sel(output=output)
        if count := int(chosen["screened"].sum()):
            bound = np.ceil(1000 * chosen["screened_bound"].item()) / 1000
            yield (
                f"For {_label(sobol, output)}, {count} values were screened out and are shown as "
                f"zero. Together they have a total index of at most {bound:.1%}."
            )


def _write_given_data(results: Results, given: xr.Dataset, page: Writer) -> None:
    if not given.sizes.get("parameter"):
        return
    _write_reservations(results, given, page)
    if not (outputs := _rankable(results, given)):
        return
    finding = measure_next(results)
    page.text(finding)
    labels = {
        "S1": "Share of variance that knowing it would remove",
        "prcc": "Partial rank correlation (PRCC)",
    }
    caption = f"Given-data indices and PRCC over {results.distribution}, with 95% intervals."
    page.figure(
        "given_data",
        figures.indices(given, outputs, labels, "Index", ""),
        f"{caption} Correlated values can each account for the same variance.",
        finding,
    )
    _write_indices("given_data", caption, given, outputs, labels, page)


def _write_indices(
    stem: str,
    caption: str,
    dataset: xr.Dataset,
    outputs: list[str],
    labels: dict[str, str],
    page: Writer,
) -> None:
    rounded = dataset[[name for index in labels for name in (index, f"{index}_conf")]].round(3)
    cells = (
        rounded.sel(output=o, parameter=p) for o in outputs for p in dataset["parameter"].values
    )
    titles = [title for label in labels.values() for title in (label, f"{label}, 95% margin")]
    page.table(
        stem,
        caption,
        ["Output", "Value", *titles],
        (
            [
                cell["output_label"].item(),
                cell["parameter_label"].item(),
                *map(float, cell.values()),
            ]
            for cell in cells
        ),
        folded=True,
    )
