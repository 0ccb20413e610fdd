"""The `sensitivity` settings of a study."""

from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from hivflow._distributions.priors import Prior
from hivflow._files.schema import Number, OneOrMore, Section

# Independent scrambles of the Sobol sequence. Their spread gives the intervals.
SCRAMBLES = 16


def _pair_as_uniform(value: Any) -> Any:
    if not isinstance(value, list):
        return value
    if len(value) != 2:
        raise ValueError("give the range as [lower, upper], or a distribution as under `priors`.")
    return {"dist": "uniform", "lower": value[0], "upper": value[1]}


class SensitivitySettings(Section):
    samples: Annotated[int, Field(ge=16, le=2**22)] = 8_192
    """Base samples of the Sobol analysis, rounded up to a power of two, 256 at least."""
    second_order: bool = False
    """Also compute the Sobol indices of pairs, at nearly twice the cost."""
    ranges: dict[
        str, Annotated[Prior, BeforeValidator(_pair_as_uniform, json_schema_input_type=Any)]
    ] = {}
    """For the Sobol analysis: [lower, upper] or a distribution, beside or in place of a prior."""
    tolerance: Annotated[Number, Field(gt=0, le=1)] = 0.1
    """An output is ranked only if all its indices are known to within this, at 95%."""
    projected: OneOrMore[str] | None = None
    """The observables whose projected value is analysed. By default the headline ones."""
    at: Number | None = None
    """The time of those values. By default the end of the projection."""
    chunks: Annotated[int, Field(ge=1, le=SCRAMBLES)] = 1
    """The number of jobs for the Sobol analysis."""

    @property
    def base_samples(self) -> int:
        return max(16 * SCRAMBLES, 1 << (self.samples - 1).bit_length())
