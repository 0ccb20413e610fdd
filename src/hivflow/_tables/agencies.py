"""What is particular to each agency's exports."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import PurePath


@dataclass(frozen=True)
class Agency:
    """Each pattern is for a whole cell, in any letter case."""

    name: str = ""
    signs: tuple[str, ...] = ()  # each matches a cell in or above the header
    estimates: bool = True  # its figures come from a model
    roles: Mapping[str, str] = field(default_factory=dict)  # by heading: a role or a kind of label
    units: Mapping[str, str] = field(default_factory=dict)  # what its words for units mean
    caution: str = ""
    fiscal_start: int | None = None
    is_at_year_end: bool = False  # its levels are for 31 December
    dash: str = "-"  # what that stands for among numbers
    is_in_percent: bool = False  # its values are, unless their indicator says otherwise

    def role_of(self, heading: str) -> str | None:
        roles = (role for form, role in self.roles.items() if _matches(form, heading))
        return next(roles, None)


_AGENCIES = (
    Agency(
        "UNAIDS AIDSinfo", ("country", r"\d{4}[_ ]lower", r"\d{4}[_ ]footnote"), is_at_year_end=True
    ),
    Agency(
        "UNAIDS", (r"(?:source|fonte|fuente)s? ?: (?:unaids|onusida)\b.*",), is_at_year_end=True
    ),
    Agency(
        "UNAIDS",
        ("subgroup", "area id", "data value"),
        roles={"area( id)?": "country", "formatted": "ignore"},
        is_at_year_end=True,
    ),
    Agency(
        "World Bank",
        ("country code", "(indicator|series) code"),
        caution="The World Bank prints no prevalence below 0.1%, so 0.1 may stand for less.",
    ),
    Agency("Our World in Data", ("entity", "year|day")),
    Agency(
        "WHO",
        ("factvaluenumeric",),
        roles={
            "spatialdimvaluecode": "country",
            "fact.*|parent.*|.*type|dim.valuecode|islatestyear|language|datemodified": "ignore",
        },
    ),
    Agency(
        "WHO",
        ("timedim", "spatialdim"),
        roles={
            "timedim": "time",
            "spatialdim": "country",
            "id|date|timedimension.*|parent.*|.*type|value": "ignore",
        },
    ),
    Agency(
        "WHO",
        ("dim_time", "geo_name_short"),
        roles={"dim_time": "time", "geo_name_short": "country", "ind_name": "observable"}
        | {"dim_sex": "sex", "dim_age": "age", "ind_.*|dim_(geo|time|publish).*": "ignore"},
    ),
    Agency("WHO", ("country", r"\d{4}", "(estimated|prevalence of|number of) .*")),
    Agency(
        "IHME",
        ("measure(_name)?", "metric(_name)?", "val"),
        roles={"measure(_name)?": "observable", "metric(_name)?": "unit", ".*_id": "ignore"},
        units={"percent": "fraction", "rate": "per 100 000", "number": "people"},
    ),
    Agency(
        "ECDC",
        ("healthtopic", "numvalue"),
        estimates=False,
        roles={"region.*": "country", "txtvalue": "ignore"},
    ),
    Agency(
        "The DHS Program",
        ("surveyid", "characteristiclabel"),
        estimates=False,
        roles={"surveyid": "site", "denominatorunweighted": "n"}
        | {".*(id|order|code|rank)|is.*|precision|denominator.*": "ignore"},
        is_in_percent=True,
    ),
    Agency(
        "PEPFAR", ("operating_?unit|psnu|mech_(name|code)|funding_?agency",), False, fiscal_start=10
    ),
    # Brazil's tables follow IBGE, where a dash is a true zero and a missing number has dots.
    Agency(
        "DATASUS",
        (
            r"munic[ií]pio.*|.*unidade da federa[cç][aã]o|uf( (de )?(res|not).*)?|faixa et[aá]ria.*"
            r"|ano (d[oe] )?(diagn|notif|[oó]bito).*|regi[aã]o (de )?(res|not).*"
            r"|fonte: (ms|ibge)\b.*",
        ),
        estimates=False,
        dash="0",
    ),
    Agency("SDMX", ("obs_value",), estimates=False, roles={"geo|ref_area": "country"}),
)


def recognise(cells: Iterable[str], file: str) -> Agency:
    """Without a name, if no agency's signs are among these cells or in the file's name."""
    distinct = set(cells)
    is_unaids = re.search("unaids|aidsinfo|onusida", PurePath(file).name.lower())

    def is_shown(sign: str) -> bool:
        return any(_matches(sign, cell) for cell in distinct)

    found = (agency for agency in _AGENCIES if all(map(is_shown, agency.signs)))
    return next(found, Agency(estimates=False, is_at_year_end=bool(is_unaids)))


def _matches(pattern: str, cell: str) -> bool:
    return bool(re.fullmatch(pattern, cell, re.IGNORECASE))
