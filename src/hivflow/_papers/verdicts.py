"""From a printed value and a computed one to a verdict."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from hivflow._files.schema import Section
from hivflow._text_tables import rounded

_APPROXIMATELY = 0.01
_CAUSE_MATCHES = 0.001


class Claim(Section):
    statement: str
    printed: list[str] = []
    wording: str = ""
    computed: str = ""
    cause: str = ""


@dataclass(frozen=True)
class Result:
    """`alternative` is what a suspected slip would give in place of `values`."""

    values: Sequence[float]
    alternative: Sequence[float] = ()
    further: Mapping[str, Any] = field(default_factory=dict)


def row(claim: Claim, result: Result) -> dict[str, str]:
    if claim.computed:
        computed = claim.computed.format(*result.values)
    else:
        pairs = zip(claim.printed, result.values, strict=True)
        computed = "; ".join(f"{v:.2%}" if "%" in text else rounded(v) for text, v in pairs)
    return {
        "statement": claim.statement,
        "printed": claim.wording or "; ".join(claim.printed) or "not given",
        "computed": computed,
        "verdict": verdict(claim.printed, result),
        "cause": claim.cause.format(alternative=result.alternative, **result.further),
    }


def verdict(printed: Sequence[str], result: Result) -> str:
    def agree(values: Sequence[float], slack: float) -> bool:
        return all(_agrees(text, value, slack) for text, value in zip(printed, values, strict=True))

    if not printed:
        return "our result"
    if agree(result.values, 0.0):
        return "holds"
    if agree(result.values, _APPROXIMATELY):
        return "holds within 1%"
    if result.alternative and agree(result.alternative, _CAUSE_MATCHES):
        return "differs, cause found"
    return "not reproduced"


def _agrees(text: str, value: float, slack: float) -> bool:
    """To one unit of the last printed digit, as some numbers are cut off rather than rounded."""
    digits = text.strip("<>%").replace(",", "")
    printed, value = float(digits), value * (100 if "%" in text else 1)
    if text[0] in "<>":
        return value < printed if text[0] == "<" else value > printed
    unit = 10.0 ** -len(digits.partition(".")[2])
    if "," in text:  # 46,900 is given to the hundred, but 200,000 not to the hundred thousand
        unit = min(10.0 ** (len(digits) - len(digits.rstrip("0"))), 0.005 * printed)
    return abs(value - printed) <= max(unit * (1 + 1e-6), slack * abs(printed))
