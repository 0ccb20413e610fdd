"""What a model file says of strata, until the model is written out for each of them."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from hivflow._errors import Place
from hivflow._model.curves import Curve
from hivflow._model.expression import Expr

Labels = Mapping[str, str]  # by dimension, as they are written: a label, a span, or several


@dataclass(frozen=True)
class Part:
    """The value of some strata. It is a `curve` if it changes over time."""

    labels: Labels
    value: Expr
    place: Place
    curve: Curve | None = None
    # If a table has it on the calendar: each time, whether that is a year, and the value.
    dated: tuple[tuple[float, bool, float], ...] = ()


@dataclass(frozen=True, eq=False)
class Shape:
    over: tuple[str, ...] = ()
    parts: tuple[Part, ...] = ()  # in place of one expression for all strata
    table: str = ""  # the file that the parts are from
    default: Expr | None = None  # for the strata that no part has
    without: tuple[Labels, ...] = ()
    ages: bool | None = None
    notes: tuple[tuple[Place, str], ...] = ()  # on how its table was read
    origin: float | None = None  # the year taken for time 0, where no study has given one


@dataclass(frozen=True, eq=False)
class Route:
    at: Labels = field(default_factory=dict)
    into: Labels = field(default_factory=dict)
    along: str = ""
    keep: tuple[Expr, Expr] | None = None  # what is kept, and at what


@dataclass(frozen=True)
class Ageing:
    along: str
    otherwise: Labels
    place: Place
    by_cohort: bool = False
    since: float | None = None  # when the first cohorts began; by default at the start of a solve


NO_SHAPE, NO_ROUTE = Shape(), Route()
