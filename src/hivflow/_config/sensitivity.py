"""The `sensitivity` settings of a study."""

from typing import TYPE_CHECKING, Annotated, Any

from pydantic import BeforeValidator, Field

from hivflow import _limits
from hivflow._config.priors import Prior
from hivflow._errors import Locate, Problems, unknown
from hivflow._files.schema import Number, OneOrMore, Section

if TYPE_CHECKING:
    from hivflow._config.study import Study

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

    def inputs(self, study: "Study") -> dict[str, Prior]:
        """What the Sobol analysis varies, in the model's order."""
        stated = study.settings.priors | self.ranges
        return {name: stated[name] for name in study.model.parameters if name in stated}

    def check(self, study: "Study", locate: Locate, problems: Problems) -> None:
        """Whether these settings suit the study's model."""
        from hivflow._config.checks import support_problem  # which imports this module

        model = study.model
        if self.base_samples != self.samples:
            problems.warn(
                locate("samples"), f"Sobol needs a power of two, so {self.base_samples:,} are used."
            )
        for name, spread in self.ranges.items():
            if name not in model.parameters:
                problems.error(locate("ranges", name), unknown("parameter", name, model.parameters))
            elif fault := support_problem(study, name, spread, None):
                problems.error(locate("ranges", name), fault)
        for name in self.projected or ():
            if name not in model.outputs:
                problems.error(locate("projected"), unknown("observable", name, model.outputs))
        first = study.start if study.settings.project_from == "start" else study.present
        if self.at is not None and self.at < first:
            problems.error(locate("at"), f"projections begin at {first:g}. Make this later.")
        count = len(self.inputs(study))
        runs = self.base_samples // SCRAMBLES * ((1 + self.second_order) * count + 2)
        if runs * (count + len(model.outputs)) > _limits.SOBOL_VALUES:
            problems.error(
                locate("samples"), f"this is too many for {count} parameters. Use fewer samples."
            )
