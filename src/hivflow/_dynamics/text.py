"""The result of `analyze` for a reader."""

import textwrap
from collections.abc import Iterator, Mapping
from typing import Any

from hivflow._model.model import Model
from hivflow._model.probes import units
from hivflow._text_tables import aligned, rounded

_MOST_EIGENVALUES, _MOST_ELASTICITIES = 8, 3


def as_text(model: Model, result: Mapping[str, Any]) -> str:
    sections = (
        [f"{model.name}: {model.title}".removesuffix(": ")],
        _reproduction(result),
        *(textwrap.wrap(note, 100) for note in result["notes"]),
        _equilibria(model, result),
        _final_size(result["final_size"]),
        _elasticities(model, result["elasticities"]),
    )
    return "\n\n".join(filter(None, map("\n".join, sections)))


def _reproduction(result: Mapping[str, Any]) -> Iterator[str]:
    if result["r0"] is None:
        return
    yield f"R0 = {rounded(result['r0'])}"
    if formula := result["r0_formula"]:
        yield f"   = {formula['text']}"
    if len(parts := result["r0_parts"].values()) > 1:
        rows = [(p["label"], rounded(p["part"], 4), rounded(p["alone"], 4)) for p in parts]
        yield from aligned([("", "part of R0", "R0 alone"), *rows])
    if len(diseases := result["diseases"]) > 1:
        rows = [(n, rounded(d["r0"]), rounded(d["invasion_number"])) for n, d in diseases.items()]
        yield from aligned([("", "R0", "where another is endemic"), *rows])
    if result["bifurcation"]:
        yield f"The bifurcation where infection begins to invade is {result['bifurcation']}."


def _equilibria(model: Model, result: Mapping[str, Any]) -> Iterator[str]:
    if not (listed := result["equilibria"]):
        return
    yield "Equilibria"
    unit = units(model)
    rows = [
        ["", *(equilibrium["kind"].replace("_", "-") for equilibrium in listed), ""],
        ["", *(equilibrium["stability"] for equilibrium in listed), ""],
    ]
    for name in listed[0]["state"]:
        rows.append(
            [name, *(rounded(each["state"][name]) for each in listed), unit.get(name, "share")]
        )
    if any(rates := [each["growth_rate"] for each in listed]):
        rows.append(["growth of the population", *map(rounded, rates), f"1/{model.time_unit}"])
    for index in range(min(len(listed[0]["eigenvalues"]), _MOST_EIGENVALUES)):
        values = (_eigenvalue(equilibrium["eigenvalues"][index]) for equilibrium in listed)
        rows.append([f"eigenvalue {index + 1}", *values, f"1/{model.time_unit}"])
    yield from aligned(rows)


def _eigenvalue(value: Mapping[str, float | None]) -> str:
    return rounded(value["real"], 4) + (f"{value['imaginary']:+.4g}i" if value["imaginary"] else "")


def _final_size(size: Mapping[str, Any] | None) -> Iterator[str]:
    if size:
        share = "" if size["share"] is None else f", and {size['share']:.2%} are ever infected"
        yield f"Final size: {rounded(size['infections'])} new infections follow the start{share}."


def _elasticities(model: Model, by_output: Mapping[str, Mapping[str, Any]]) -> Iterator[str]:
    unit = {"infected_share": "share", **units(model)}
    shares = [f"endemic_{name}" for name in unit if unit[name] == "share"]
    shown = [name for name in ("r0", *shares) if name in by_output] or list(by_output)
    shown = shown[:_MOST_ELASTICITIES]
    values = {name: [by_output[output][name] for output in shown] for name in model.factors}
    rows = [
        (name, *("undefined" if v is None else f"{round(v, 4) + 0.0:+.4f}" for v in row))
        for name, row in values.items()
        if any(abs(v or 0) > 1e-9 for v in row)
    ]
    if rows:
        yield "Elasticities: per cent change for a 1% rise in a parameter"
        yield from aligned([("", *shown), *rows])
