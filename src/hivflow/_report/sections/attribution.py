"""The part that each group's contacts play in new infections."""

import numpy as np

from hivflow._report.results import Results, each, lines
from hivflow._report.writer import Writer
from hivflow._wording import Estimate, capital, listed


def attribution_sentence(results: Results) -> str:
    if (found := results.group("attribution")) is None:
        return ""
    groups = [group for group in each(found, "group") if Estimate.of(group["share"]).known]
    groups.sort(key=lambda group: -np.nanmedian(group["share"]))
    shares = [f"{Estimate.of(g['share'], 'share')} for {g['group_label']}" for g in groups]
    first, last = (results.when(found.attrs[key]) for key in ("from", "until"))
    return (
        f"The share of new infections from {first} to {last} that would not occur if HIV never "
        f"passed on from a group is {listed(shares, len(shares))}."
    ) * bool(shares)


def write_attribution(results: Results, page: Writer) -> None:
    if (found := results.group("attribution")) is None:
        return
    page.section("Where prevention would break most chains")
    page.text(*lines(found.attrs, "warnings"), tone="warning")
    page.text(attribution_sentence(results))
    page.text(
        "Each share counts the infections further down the chain too. A chain can pass through "
        "several groups, so the shares need not add up to 100%. They show where prevention and "
        "treatment are not yet reaching people, and say nothing about anybody's responsibility.",
        tone="note",
    )
    page.table(
        "attribution",
        "New infections that would not occur: medians with 95% intervals.",
        ["If HIV never passed on from", "Share of new infections", "Infections"],
        (
            [
                capital(g["group_label"]),
                Estimate.of(g["share"], "share"),
                Estimate.of(g["infections"]),
            ]
            for g in each(found, "group")
        ),
    )
