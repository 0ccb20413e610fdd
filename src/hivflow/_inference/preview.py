"""A rough fit in seconds: the posterior's peak, and Laplace's approximation round it."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from hivflow._engine import rows_of, solve
from hivflow._errors import InputError
from hivflow._inference.fit import needs_sampler
from hivflow._inference.posterior import Posterior, with_r0
from hivflow._inference.predictive import describe_rows
from hivflow._inference.predictor import Values
from hivflow._inference.sampler.search import Starts
from hivflow._inference.sampler.target import Density, Tally
from hivflow._inference.summary import intervals, labels, variable
from hivflow._model.model import draw_count
from hivflow._seeds import generator
from hivflow._study.draws import continued, of_model
from hivflow._study.study import Study
from hivflow._types import Floats

ROUGH = (
    "Rough: these intervals are from the curvature at the best fit, and can be far too narrow or "
    "too wide. Do not publish them; run the fit."
)
_DRAWS, _MOMENTS = 400, 101
_STATISTICS = ["best", "lower", "upper"]


def preview(study: Study) -> xr.Dataset:
    if not needs_sampler(study):
        lacking = "priors" if study.observations else "data"
        raise InputError(f'study "{study.name}" has no {lacking}, so nothing is fitted. Add some.')
    posterior = Posterior(study)
    with posterior.computing():
        modes = Starts.drawn(posterior, study.seed, Tally()).modes()
        chosen, offsets = modes.normal_offsets(_DRAWS, generator(study.seed, "preview"))
        drawn, heights = modes.means[chosen] + offsets, Density(posterior)(modes.means)[0]
        points = np.vstack([modes.means[heights.argmax()], drawn])
        return _dataset(posterior, points, len(modes.weights))


def _dataset(posterior: Posterior, points: Floats, modes: int) -> xr.Dataset:
    """The first of the `points` is the peak. Others that the data rule out are dropped."""
    study, predictor = posterior.study, posterior.predictor
    values = posterior.space.values(points)
    expected = predictor.expected(values)
    log_likelihood = predictor.log_likelihood(values, expected)
    kept = (log_likelihood > -np.inf) | (np.arange(len(points)) == 0)
    values, expected, log_likelihood = rows_of(values, kept), expected[kept], log_likelihood[kept]
    named = with_r0(study, values)
    moments, courses = _courses(study, values)
    rows = describe_rows(predictor)
    descriptions = [labels(study, name)[0] for name in named]
    return (
        rows.assign(
            estimate=variable(
                ("quantity", "statistic"),
                _rough(np.column_stack([*named.values()])),
                "rough estimate",
            ),
            label=variable("quantity", descriptions, "description"),
            expected=variable(("row", "statistic"), _rough(expected), "the model's value"),
            course=variable(
                ("output", "moment", "statistic"),
                np.reshape([*map(_rough, courses.values())], (len(courses), len(moments), 3)),
                "the model's course",
            ),
        )
        .assign_coords(
            quantity=[*named],
            statistic=_STATISTICS,
            output=np.array([*courses], str),
            moment=moments,
        )
        .assign_attrs(
            method="laplace",
            converged=0,
            convergence=ROUGH,
            warnings="\n".join(_doubts(log_likelihood, posterior.dimension, modes)),
            log_likelihood=float(log_likelihood[0]),
        )
    )


def _rough(draws: Floats) -> Floats:
    return np.column_stack([draws[0], intervals(draws[1:])[:, 1:]])


def _courses(study: Study, values: Values) -> tuple[Floats, dict[str, Floats]]:
    dated = {row.observable: None for row in study.observations if row.time is not None}
    last = max(
        (row.time for row in study.observations if row.time is not None), default=study.start
    )
    moments = np.linspace(study.start, last, _MOMENTS)
    if not dated:
        return moments, {}
    parameters = of_model(study.model, continued(study, values, last + 1))
    outputs = solve(study.model, moments, parameters, [*dated], start=study.start).outputs
    return moments, {
        n: np.broadcast_to(path, (draw_count(values), _MOMENTS)) for n, path in outputs.items()
    }


def _doubts(log_likelihood: Floats, dimension: int, modes: int) -> Iterator[str]:
    if modes > 1:
        yield f"The search ended at {modes} separate peaks, or along a curved ridge."
    # For a normal posterior the typical drop is at most half the dimension.
    drops = log_likelihood[0] - log_likelihood[1:]
    if len(drops) < 0.9 * _DRAWS or not np.median(drops) < dimension + 2:
        yield "The posterior is far from normal, so the rough intervals are especially poor."
