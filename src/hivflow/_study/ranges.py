"""Whether a model can take the values at the ends of a prior, or of a range for sensitivity."""

from collections.abc import Mapping

from hivflow._model.probes import value_problems
from hivflow._study.keys import Context

Range = tuple[float, float]
Need = tuple[str, Range]  # who takes a parameter as a setting, and the values that it can use


def range_problem(
    study: Context, ranges: Mapping[str, Range], needs: Mapping[str, Need]
) -> str | None:
    """Why the parameters of one prior cannot all be at the low ends, or at the high ends."""
    for side, bound in enumerate(("lower", "upper")):
        values = {
            n: ends[side] + 1e-9 * (ends[1 - side] - ends[side]) for n, ends in ranges.items()
        }
        reasons = [
            f"{user} needs it from {low:g} to {high:g}."
            for name, (user, (low, high)) in needs.items()
            if name in values and not low <= values[name] <= high
        ]
        if changed := {name: v for name, v in values.items() if name in study.model.parameters}:
            reasons += [message for _, message in value_problems(study.model, changed, study.start)]
        if reasons:
            value = (min, max)[side](values.values())
            example = ", such as lower: 0" if value < 0 else ""
            return (
                f"this prior reaches {value:.3g}, which the model cannot take: {reasons[0]} "
                f"Narrow the prior, or set its `{bound}` bound{example}."
            )
    return None
