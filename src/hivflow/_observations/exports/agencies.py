"""The agencies whose exports are recognised, by what their headers say."""

import re
from typing import NamedTuple


class Agency(NamedTuple):
    name: str
    signs: tuple[str, ...]  # patterns that each match a whole cell in or above the header
    caution: str = ""


_AGENCIES = (
    Agency("UNAIDS AIDSinfo", ("country", r"\d{4}[_ ]lower", r"\d{4}[_ ]footnote")),
    Agency(
        "World Bank",
        ("country code", "(indicator|series) code"),
        "The World Bank prints no prevalence below 0.1%, so 0.1 may stand for less.",
    ),
    Agency("Our World in Data", ("entity", "year|day")),
    Agency("WHO", ("factvaluenumeric",)),
    Agency("WHO", ("country", r"\d{4}", "(estimated|prevalence of|number of) .*")),
)


def recognise(headings: list[str]) -> Agency | None:
    def shown(sign: str) -> bool:
        return any(re.fullmatch(sign, cell, re.IGNORECASE) for cell in headings)

    return next((agency for agency in _AGENCIES if all(map(shown, agency.signs))), None)
