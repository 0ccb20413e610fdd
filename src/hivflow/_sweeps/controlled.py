"""The long run of a study's model under lasting interventions."""

from collections.abc import Mapping

import numpy as np

from hivflow._engine import Equilibria, LongRunAnalysis, initial_state, output_expressions
from hivflow._errors import ComputationError
from hivflow._model.expression import symbols
from hivflow._model.meaning import roles
from hivflow._model.model import Model
from hivflow._study.long_run import long_run, state_at
from hivflow._study.study import Study
from hivflow._types import Floats


def long_run_under(study: Study, changed: Model) -> LongRunAnalysis:
    """From the study's state at `present`, when the compartments that were added are empty."""

    def start(values: Mapping[str, Floats]) -> Floats:
        state, own = initial_state(changed, values), {n: values[n] for n in study.fitted}
        state[:, : len(study.model.compartments)] = state_at(study, own, study.present)[0]
        return state

    wholes = changed.inline(output_expressions(changed, roles.never_infected(study.model)))
    parts = tuple(tuple(sorted(symbols(whole))) for whole in wholes)
    is_split = any(len(each) > 1 for each in parts)
    return LongRunAnalysis(changed, study.present, start, parts if is_split else ())


def confirm_unchanged(study: Study, baseline: Equilibria, parameters: Mapping[str, Floats]) -> None:
    """Raise unless R at no coverage is the R0 of the model as it was written."""
    own = np.broadcast_to(long_run(study).r0(parameters), baseline.r0.shape)
    wrong = np.abs(baseline.r0 - own) > 1e-3 * own + 1e-6
    if wrong.any():
        raise ComputationError(
            f"{study.model.name}: R0 is {own[wrong][0]:.4g}, but comes out as "
            f"{baseline.r0[wrong][0]:.4g} under an intervention that reaches nobody. Put "
            "`infectious()` around the sources in each infection rate."
        )
