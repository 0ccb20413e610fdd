"""A study's posterior, as the sampler sees it."""

import threading
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property

import numpy as np
from threadpoolctl import threadpool_limits

from hivflow._engine import MOST_DENSE_INFECTED, Status, remedy, slopes
from hivflow._errors import ComputationError
from hivflow._inference.predictor import Predictor, Values
from hivflow._inference.sampler.diagnostics import varies
from hivflow._inference.sampler.target import Effort, ImpossibleDataError
from hivflow._inference.space import ParameterSpace
from hivflow._inference.surrogate import Surrogate
from hivflow._model.cohorts import turns, with_cohorts
from hivflow._model.expression import curves_in, ordered
from hivflow._model.model import draw_count
from hivflow._seeds import generator
from hivflow._study.draws import of_model
from hivflow._study.long_run import has_r0, long_run
from hivflow._study.study import Study
from hivflow._types import Floats
from hivflow._wording import listed

_TRIAL_DRAWS, _USUAL_STEPS = 1_000, 100


class Posterior:
    def __init__(self, study: Study) -> None:
        self.study = study
        self.space = ParameterSpace(study.sampled)
        self.predictor = Predictor(study, study.observations)
        self.dimension = len(study.sampled)
        self._building = threading.Lock()

    def draw_prior(self, random: np.random.Generator, count: int) -> Floats:
        return self.space.points(self.space.joint.draw(random, count))

    def log_prior(self, points: Floats) -> Floats:
        return self.space.log_prior(points)

    def log_likelihood(self, points: Floats) -> Floats:
        values = self.space.values(points)
        return self.predictor.log_likelihood(values, self.predictor.expected(values))

    def smooth(self, points: Floats, steps: float, slopes: bool = True) -> tuple[Floats, Floats]:
        with self._building:
            surrogate = self._surrogate
        return surrogate(points, steps, slopes)

    @property
    def effort(self) -> Effort:
        model, study = with_cohorts(self.study.model), self.study
        stops = len(turns(model, study.start, study.last_time(study.observations)))
        stops += max((len(each.grid.times) for each in curves_in(*model.rates)), default=0)
        return Effort(len(ordered(slopes(model))), _USUAL_STEPS + min(stops, 10 * _USUAL_STEPS))

    @cached_property
    def _surrogate(self) -> Surrogate:
        return Surrogate(self.space, self.predictor)

    def watched(self, points: Floats) -> dict[str, Floats]:
        values = self.space.values(points)
        values = with_r0(self.study, values) if has_cheap_r0(self.study) else dict(values)
        if "r0" in values and (np.isnan(values["r0"]).any() or not varies(values["r0"])):
            del values["r0"]
        return values

    @contextmanager
    def computing(self) -> Iterator[None]:
        """A block whose rounding is reproducible, and whose failures name the study."""
        try:
            # How BLAS rounds can depend on its number of threads.
            with threadpool_limits(1, user_api="blas"):
                yield
        except ComputationError as error:
            advice = f" {self._obstacle()}" if isinstance(error, ImpossibleDataError) else ""
            raise ComputationError(f'study "{self.study.name}": {error}{advice}') from None

    def remedy(self) -> str:
        """Advice on values that cannot be solved, going by why draws of the priors fail."""
        failures = self._trial()[2]
        codes = np.array([status for status in Status if status.name.lower() in failures], int)
        if "parameter_out_of_range" in failures:
            codes = np.append(codes, Status.OUT_OF_BOUNDS)
        causes = listed(sorted(failures)).replace("_", " ")
        return causes and f"In draws of the priors the cause is {causes}. {remedy(codes)}".strip()

    def _trial(self) -> tuple[Values, Floats, Counter[str]]:
        values = self.space.joint.draw(generator(self.study.seed, "obstacle"), _TRIAL_DRAWS)
        failures: Counter[str] = Counter()
        return values, self.predictor.expected(values, failures=failures), failures

    def _obstacle(self) -> str:
        """Why the priors give the sampler nowhere to start, and what to do about it."""
        values, expected, failures = self._trial()
        solved = ~np.isnan(expected).any(axis=1)
        if solved.mean() < 0.01:
            cause = failures.most_common(1)[0][0].replace("endemic_state_", "no endemic level: ")
            return (
                f"The usual cause is {cause.replace('_', ' ')}. Try values from the priors "
                "with `hivflow simulate` or `hivflow analyze`, and correct the model or the priors."
            )
        impossible = (
            self.predictor.scoring.log_likelihood(values, expected)[solved] == -np.inf
        ).sum(axis=0)
        worst = int(impossible.argmax())
        row, level = self.predictor.rows[worst], np.median(expected[solved, worst])
        return (
            f"The main obstacle is {row.place}: {row.observable} is {row.censored}{row.value:g} "
            f"there, and typically {level:.3g} in the model. Check that row and the initial "
            "state, or widen the priors."
        )


def has_cheap_r0(study: Study) -> bool:
    """Whether it is worth finding at every check of convergence, and for every prior draw."""
    return len(study.model.infected) <= MOST_DENSE_INFECTED


def with_r0(study: Study, values: Values, most: int | None = None) -> dict[str, Floats]:
    """The values, and R0 if the study has one. It is NaN after the first `most` draws."""
    if not has_r0(study):
        return dict(values)
    numbers, some = np.full(draw_count(values), np.nan), {n: v[:most] for n, v in values.items()}
    numbers[:most] = long_run(study).r0(of_model(study.model, some))
    return {**values, "r0": numbers}
