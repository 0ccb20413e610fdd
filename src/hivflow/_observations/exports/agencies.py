"""The agencies whose exports are recognised, by what their headers say."""

import re
from typing import NamedTuple


class Agency(NamedTuple):
    name: str
    signature: str  # a pattern in the header or the lines around the data
    caution: str = ""


_AGENCIES = (
    Agency("UNAIDS AIDSinfo", r"(?m)^Country\|.*\d{4}_lower\|\d{4}_upper"),
    Agency(
        "World Bank",
        r"Country Name\|Country Code\|(Indicator|Series) Name|Series Code\|Country Name",
        "The World Bank prints no prevalence below 0.1%, so 0.1 may stand for less.",
    ),
    Agency("Our World in Data", r"(?m)^Entity\|(Code\|)?(Year|Day)\|"),
    Agency("WHO", r"FactValueNumeric|(?m:^(Estimated|Prevalence|Number).*\nCountry\|\d{4})"),
)


def recognise(headings: str) -> Agency | None:
    return next((agency for agency in _AGENCIES if re.search(agency.signature, headings)), None)
