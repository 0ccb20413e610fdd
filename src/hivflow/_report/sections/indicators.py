"""The standard indicators, by year and by whom they are about."""

from itertools import product

import numpy as np
import xarray as xr

from hivflow._projection.people import ALL
from hivflow._report.document import Sheet
from hivflow._report.results import Results, lines
from hivflow._report.writer import Cell, Writer
from hivflow._study.attribution import group_words
from hivflow._wording import Estimate, capital

_ASSUMED = "†"
_MOST_COLUMNS = 5


def write_indicators(results: Results, page: Writer) -> None:
    found = results["indicators"]
    page.section("The epidemic in numbers", folded=False)
    if not (titles := _titles(results)):
        page.text(*lines(found.attrs), tone="note")
        return
    years, axes = found["year"].values, _axes(found)
    everybody, now = found.sel(dict.fromkeys(axes, ALL)), _present_year(results)
    spaced = [*years[(years - now) % max(1, 5 * round(np.ptp(years) / 25)) == 0][::-1]]
    nearest = sorted(spaced, key=lambda year: abs(year - now))
    shown = sorted([*dict.fromkeys([now, years[-1], *nearest])][:_MOST_COLUMNS])
    page.table(
        "key_indicators",
        "Everybody in the model, without more action.",
        ["Indicator", *(_year(results, year) for year in shown)],
        (
            [title + _mark(everybody, name), *(_estimate(everybody, name, y) for y in shown)]
            for name, title in titles.items()
        ),
    )
    page.text(*notes(results), tone="note")
    page.table(
        "indicators_by_year",
        "The same for each year.",
        ["Year", *(title + _mark(everybody, name) for name, title in titles.items())],
        ([_year(results, y), *(_estimate(everybody, n, y) for n in titles)] for y in years),
        folded=True,
    )
    if axes:
        page.table(
            "indicators_by_stratum",
            f"The same by {' and '.join(axes)}, for {_year(results, now).lower()}.",
            ["Who", *titles.values()],
            (
                [_who(results, cell), *(_marked(found.sel(cell), name, now) for name in titles)]
                for cell in _cells(found)
            ),
            folded=True,
        )


def notes(results: Results) -> list[str]:
    found = results["indicators"]
    return [
        "People, prevalence and coverage are for the start of a year, and the rest for all of it.",
        "Counts rest on the size of the model's population, and cover only those who are in it.",
        *lines(found.attrs),
        f"A figure marked {_ASSUMED} rests mostly on assumptions: the data say little about it."
        * ("informed" in found and not found["informed"].all().item()),
    ]


def sheet(results: Results) -> Sheet | None:
    """All years and strata, for the workbook."""
    if not (titles := _titles(results)):
        return None
    found, rows = results["indicators"], []
    is_fitted = "informed" in found
    for cell in _cells(found):
        own = found.sel(cell)
        for name, title in titles.items():
            basis = "fitted" if is_fitted and not _mark(own, name) else "mostly assumed"
            basis = "do not use: not converged" if not results.fit["converged"] else basis
            for year, values in zip(found["year"].values.tolist(), own[name].values, strict=True):
                numbers = [float(f"{v:.6g}") if np.isfinite(v) else None for v in values]
                when = "projected" if year >= _present_year(results) else "past"
                rows.append([title, year, *cell.values(), *numbers, when, basis])
    return Sheet(
        header=[
            *("Indicator", "Year", *map(capital, _axes(found))),
            *("Estimate", "Lower 95%", "Upper 95%", "Period", "Basis"),
        ],
        rows=rows,
        shares=[title for name, title in titles.items() if found[name].units == "share"],
        notes=[note for note in notes(results) if note and _ASSUMED not in note],
    )


def _titles(results: Results) -> dict[str, str]:
    titles = {
        "living_with_hiv": capital(results.cases),
        "new_infections": "New infections",
        "deaths": "HIV-related deaths" if results.is_hiv else "Deaths from the disease",
        "prevalence": "Prevalence",
        "incidence": "Incidence per 1,000 uninfected",
        "treatment_coverage": "Treatment coverage",
    }
    return {name: title for name, title in titles.items() if name in results["indicators"]}


def _axes(found: xr.Dataset) -> list[str]:
    return [str(axis) for axis in found[found["indicator"].values[0]].dims[1:-1]]


def _cells(found: xr.Dataset) -> list[dict[str, str]]:
    axes = _axes(found)
    labels = product(*(found[axis].values.tolist() for axis in axes))
    return [dict(zip(axes, own, strict=True)) for own in labels]


def _who(results: Results, cell: dict[str, str]) -> str:
    model = results.study.model
    chosen = [
        model.groups.get(label) or group_words(model, f"{axis}={label}")
        for axis, label in cell.items()
        if label != ALL
    ]
    return capital(", ".join(chosen) or "everybody")


def _present_year(results: Results) -> int:
    return int(results["indicators"].attrs["present"])


def _year(results: Results, year: int) -> str:
    return (
        str(year) if results.when(results.study.end)[0].isdigit() or year > 1500 else f"Year {year}"
    )


def _mark(own: xr.Dataset, name: str) -> str:
    return f" {_ASSUMED}" * ("informed" in own and not own["informed"].sel(indicator=name).item())


def _estimate(own: xr.Dataset, name: str, year: int) -> Estimate:
    values, unit = own[name].sel(year=year).values, own[name].units
    # What is smaller is within the solver's error of nobody.
    return Estimate.stored(np.where(values < (1e-6 if unit == "share" else 1e-3), 0, values), unit)


def _marked(own: xr.Dataset, name: str, year: int) -> Cell:
    estimate = _estimate(own, name, year)
    return f"{estimate}{mark}" if (mark := _mark(own, name)) and estimate.known else estimate
