"""The `sensitivity` settings of a study."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, get_args

from pydantic import BeforeValidator, Field

from hivflow import _limits
from hivflow._distributions.priors import Prior
from hivflow._errors import unknown
from hivflow._files.schema import Number, OneOrMore, Section
from hivflow._study.keys import Context, Key
from hivflow._study.ranges import range_problem

# Independent scrambles of the Sobol sequence. Their spread gives the intervals.
SCRAMBLES = 16
USUAL_SAMPLES = 8_192
_FEWEST_SAMPLES = 1_024  # unless stated; fewer would too often miss what is rare
_MOST_R0_SAMPLES = 65_536  # R0 costs a small part of what other outputs do

OutputKind = Literal["r0", "endemic", "projected"]
KINDS: tuple[OutputKind, ...] = get_args(OutputKind)
_Samples = Annotated[int, Field(ge=16, le=2**22)]


def power_of_two(samples: int) -> int:
    """The base samples that are used where these are asked for."""
    return max(16 * SCRAMBLES, 1 << (samples - 1).bit_length())


def _pair_as_uniform(value: Any) -> Any:
    if not isinstance(value, list):
        return value
    if len(value) != 2:
        raise ValueError("give the range as [lower, upper], or a distribution as under `priors`.")
    return {"dist": "uniform", "lower": value[0], "upper": value[1]}


class SensitivitySettings(Section):
    samples: _Samples | None = None
    """Base samples of the Sobol analysis, rounded up to a power of two, 256 at least. With
    `max_samples`, the fewest. By default each output gets what it needs, from 1,024."""
    max_samples: _Samples | None = None
    """The budget up to which base samples are added, rounded likewise. By default `samples` if that
    is stated, and otherwise 65,536 for R0 and 8,192 for other outputs."""
    logarithm: bool | None = None
    """Where heavy tails keep a positive output from being ranked, analyse its logarithm. By
    default it is, unless `samples` is stated without `max_samples`."""
    sobol_outputs: OneOrMore[OutputKind] | None = None
    """The kinds of output that get Sobol indices, as R0 always does. By default all."""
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
    def kinds(self) -> list[OutputKind]:
        wanted = KINDS if self.sobol_outputs is None else ("r0", *self.sobol_outputs)
        return [kind for kind in KINDS if kind in wanted]

    @property
    def is_adaptive(self) -> bool:
        """`samples` alone asks for just that many, for every factor, on each output's own scale."""
        return self.samples is None or self.max_samples is not None

    @property
    def allows_logarithm(self) -> bool:
        return self.is_adaptive if self.logarithm is None else self.logarithm

    def sample_range(self, kind: OutputKind) -> tuple[int, int]:
        """The fewest and the most base samples."""
        usual = _MOST_R0_SAMPLES if kind == "r0" else USUAL_SAMPLES
        most = power_of_two(self.max_samples or self.samples or usual)
        return min(power_of_two(self.samples or _FEWEST_SAMPLES), most), most

    def check(self, study: Context, key: Key, range_keys: Mapping[str, str]) -> None:
        """`range_keys` gives the key under `ranges` of each parameter that has one."""
        model = study.model
        for name, stated in (("samples", self.samples), ("max_samples", self.max_samples)):
            if stated and (used := power_of_two(stated)) != stated:
                key.at(name).warn(f"Sobol needs a power of two, so {used:,} are used.")
        if self.max_samples and self.max_samples < (self.samples or 0):
            key.at("max_samples").error("this is below `samples`. Raise it, or leave it out.")
        for name, spread in self.ranges.items():
            at, cells = key.at("ranges", name), [c for c in range_keys if range_keys[c] == name]
            if not set(cells) <= model.parameters.keys():
                at.error(unknown("parameter", name, model.factors))
            elif spread.named:
                at.error("a range has no fitted settings. Give numbers.")
            elif fault := range_problem(study, dict.fromkeys(cells, spread.probable_range), {}):
                at.error(fault)
        for name in self.projected or ():
            key.at("projected").knows("observable", name, model.outputs)
        if self.at is not None and self.at < study.projected_from:
            key.at("at").error(f"projections begin at {study.projected_from:g}. Make this later.")

    def check_size(self, key: Key, factors: int, outputs: int) -> None:
        _, most = self.sample_range("endemic")
        runs = most // SCRAMBLES * ((1 + self.second_order) * factors + 2)
        if runs * (factors + outputs) > _limits.SOBOL_VALUES:
            message = f"this is too many for {factors} parameters. Use fewer samples."
            key.at("max_samples" if self.max_samples else "samples").error(message)
