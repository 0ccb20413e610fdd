"""A parameter's bounds hold wherever its value comes from."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import hivflow
from hivflow._distributions.joint import Joint
from hivflow._engine import Status
from hivflow._errors import InputError
from hivflow._inference.fit import fit
from hivflow._inference.posterior import Posterior
from hivflow._inference.predictor import Predictor
from hivflow._projection.indicators import indicators
from hivflow._projection.project import compare_structures, project
from hivflow._sensitivity.planning import unscreened
from hivflow._sensitivity.scramble import analyse_scramble
from hivflow._study.draws import continued
from hivflow._sweeps.sweep import whole_sweep

SHARE = "use: {value: 0.5, lower: 0, upper: 1}"
MODEL = """
    parameters: {{beta: 0.5, {parameters}}}
    compartments: {{S: 9000, I: 1000}}
    infected: [I]
    flows:
      - {{to: S, rate: 200}}
      - {{from: S, to: I, rate: beta * (1 - 0.8 * use) * S * I / (S + I), kind: infection}}
      - {{from: [S, I], per_person: 0.1}}
    observables: {{prevalence: I / (S + I), used: use}}
"""
START = {"dist": "uniform", "lower": 0.5, "upper": 0.9}
WALK = {"dist": "random_walk", "start": START, "sigma": 0.3}
COMPUTED = "reach: 0.5, kept: 1, use: {value: reach * kept, upper: 1}"
TABLED = "reach: 1, plan: {table: plan.csv}, use: {value: reach * plan, upper: 1}"


def model(parameters=SHARE):
    return MODEL.format(parameters=parameters)


def step(before, lower=1e-300, upper=1.0):
    """The logarithm of a walk's next value."""
    ends = (np.log(np.array([[lower], [upper]]) / before)) / 0.3
    return stats.truncnorm(*ends, loc=np.log(before), scale=0.3)


def steps(draws):
    return np.array([draws[name] for name in sorted(draws, key=lambda n: (len(n), n))])


@pytest.mark.parametrize("source", ["future", "sobol"])
def test_each_step_of_a_walk_is_a_normal_one_truncated_at_the_bounds(study, source):
    made = study(model(SHARE.replace("lower: 0", "lower: 0.3")), priors={"use": WALK}, horizon=5)
    random = np.random.default_rng(0)
    if source == "future":
        walk = steps(continued(made, Joint(made.sampled).draw(random, 2000)))
    else:
        walk = steps(Joint(made.sobol_inputs).draw(random, 2000))
    assert 0.3 <= walk.min() < walk.max() <= 1
    levels = step(walk[:-1].ravel(), lower=0.3).cdf(np.log(walk[1:].ravel()))
    assert stats.kstest(levels, "uniform").pvalue > 0.01


def test_the_fit_has_the_same_walk_and_its_gradient(study, write):
    write("d.csv", "time,observable,value,n\n3,prevalence,0.15,100")
    posterior = Posterior(study(model(), data="d.csv", priors={"use": WALK}))
    points = posterior.draw_prior(np.random.default_rng(0), 8)
    values = posterior.space.values(points)
    walk, densities = steps(values), steps(posterior.space.joint.log_densities(values))
    for before, after, density in zip(walk, walk[1:], densities[1:], strict=False):
        assert_allclose(density, step(before).logpdf(np.log(after)) - np.log(after))

    def exact(at):
        return posterior.log_prior(at) + posterior.log_likelihood(at)

    slopes = [(exact(points + h) - exact(points - h)) / 2e-3 for h in 1e-3 * np.eye(len(walk))]
    assert_allclose(posterior.smooth(points, 60)[1], np.transpose(slopes), atol=5e-3)


@pytest.mark.parametrize("declared", ["use: 0.5", "use: {value: 0.5, lower: 0}"])
def test_a_walk_that_no_bound_can_meet_is_left_as_it_is(study, declared):
    made = study(model(declared), priors={"use": WALK})
    assert {(p.lower, p.upper) for p in list(made.unknowns.priors.values())[1:]} == {(None, None)}


def test_a_walk_whose_bounds_exclude_its_parameters_is_refused(study):
    with pytest.raises(InputError, match=r"line \d+.*leave no value"):
        study(model(), priors={"use": WALK | {"lower": 2}})


@pytest.mark.parametrize(
    ("parameters", "walking", "limit", "status"),
    [(COMPUTED, "reach", 1, "out_of_bounds"), ("use: 0.5", "use", 1.25, "negative_infections")],
)
def test_the_draws_that_a_walk_takes_too_far_fail_by_name(
    study, posterior, parameters, walking, limit, status
):
    keys = {"interventions": {"condom": {"coverage": 1, "efficacy": 1}}, "horizon": 4}
    made = study(model(parameters), priors={walking: WALK}, **keys)
    draws = posterior(**{f"{walking}[0]": np.linspace(0.5, 0.9, 60)})
    found = project(made, draws)
    beyond = np.max([found[f"{walking}[{time}]"] for time in range(5)], axis=0) > limit
    assert 0 < beyond.mean() < 1
    assert_array_equal(found.status, np.where(beyond, status, "ok"))
    sweep = whole_sweep(made, draws, "condom")
    assert_array_equal(sweep.status.squeeze(), beyond * Status[status.upper()])
    for result in (found, sweep):
        assert "`lower` and `upper`" in result.attrs["warnings"]


@pytest.mark.parametrize(
    ("parameters", "walking", "cause"),
    [(COMPUTED, "reach", "parameter_out_of_range"), ("use: 0.5", "use", "negative_infections")],
)
def test_a_fit_rejects_such_values_within_its_data(study, write, parameters, walking, cause):
    write("d.csv", "time,observable,value,n\n2,prevalence,0.15,100")
    made = study(model(parameters), data="d.csv", priors={walking: WALK | {"sigma": 0.01}})
    values, failures = {f"{walking}[1]": np.array([0.9, 1.5])}, Counter()
    expected = Predictor(made, made.observations).expected(values, failures=failures)
    assert np.isnan(expected).ravel().tolist() == [False, True]
    assert failures == {cause: 1}


def test_a_fit_says_what_to_do_about_negative_infections(study, write):
    write("d.csv", "time,observable,value,n\n2,prevalence,0.15,100")
    made = study(model("use: 0.5"), data="d.csv", priors={"use": WALK | {"sigma": 0.01}})
    wider = made.settings.priors["use"].model_copy(update={"sigma": 0.5})
    made = replace(made, settings=made.settings.model_copy(update={"priors": {"use": wider}}))
    assert "negative infections. A flow of infections runs backwards" in Posterior(made).remedy()


def test_priors_without_data_are_cut_to_a_computed_bound_and_sobol_ranks_nothing(study):
    wide = {"dist": "uniform", "lower": 0, "upper": 0.8}
    declared = "a: 0.1, b: 0.1, use: {value: a + b, upper: 1}"
    made = study(model(declared), priors={"a": wide, "b": wide})
    tree = fit(made)
    total = (tree["posterior/a"] + tree["posterior/b"]).values
    assert total.max() <= 1
    assert (total < 0.8).mean() == pytest.approx(0.32 / (0.64 - 0.18), abs=0.02)
    assert "drawn again: use must lie from -inf to 1 (own.yaml, line 1)" in tree.attrs["warnings"]
    runs = analyse_scramble(unscreened(made, "r0", 4096), 0)
    assert (runs.failed / runs.runs).item() == pytest.approx(0.18 / 0.64, abs=0.02)


def test_sobol_cuts_off_the_far_tail_that_a_prior_or_a_range_may_have(study):
    tailed = {"dist": "normal", "mean": 0.5, "sd": 0.13}
    for keys in ({"priors": {"use": tailed}}, {"sensitivity": {"ranges": {"use": tailed}}}):
        levels = np.array([1e-9, 0.3, 1 - 1e-9])
        found = Joint(study(model(), **keys).sobol_inputs).at_quantiles({"use": levels})["use"]
        assert_allclose(
            found, stats.truncnorm(-0.5 / 0.13, 0.5 / 0.13, 0.5, 0.13).ppf(levels), 1e-6
        )


def test_a_compared_model_has_bounds_of_its_own(study, write, posterior):
    write("narrow.yaml", model(SHARE.replace("upper: 1", "upper: 0.7")))
    made = study(model(), priors={"use": START}, compare="narrow.yaml")
    found = compare_structures(made, posterior(use=[0.6, 0.8]))["model_1"]
    assert sorted(found.status.values) == ["ok", "out_of_bounds"]
    assert_allclose(np.sort(found.r0), [0.5 * (1 - 0.8 * 0.6) / 0.1, np.nan])
    with pytest.raises(InputError, match=r"compare\): use must lie from 0 to 0.7 \(narrow.yaml"):
        study(model(), set={"use": 0.8}, compare="narrow.yaml")


def test_a_parameter_that_follows_a_table_is_checked_over_time(study, write, cli):
    write("plan.csv", "time,value\n0,0.2\n10,0.8\n20,0.2")
    path = write("m.yaml", model(TABLED))
    with pytest.raises(InputError, match="use must lie"):
        study("m.yaml", set={"reach": 1.3})
    assert study("m.yaml", set={"reach": 1.3}, horizon=9).end == 9
    assert (
        "use must lie" in cli("simulate", path, "--times", "0:20:20", "--set", "reach=1.3").stderr
    )
    with pytest.raises(InputError, match="use must lie"):
        hivflow.load_model(path).analyze({"reach": 1.3}, time=10)


@pytest.mark.parametrize("parameters", [COMPUTED.replace("0.5", "1"), TABLED])
@pytest.mark.parametrize("keys", [{}, {"runs": 3, "seed": 0}], ids=["ode", "stochastic"])
def test_arrays_of_draws_fail_one_by_one(write, parameters, keys):
    write("plan.csv", "time,value\n0,0.2\n1,1\n2,0.2")
    own = hivflow.load_model(write("m.yaml", model(parameters)))
    simulate = own.simulate_stochastic if keys else own.simulate
    with pytest.warns(hivflow.HivflowWarning) as said:
        found = simulate([0, 2], {"reach": [0.5, 1, 1.1]}, **keys)
    assert "use must lie from -inf to 1" in str(said[0].message)
    assert found.status.values.tolist() == ["ok", "ok", "out_of_bounds"]
    assert found.I.isnull().all("time").values.tolist() == [False, False, True]


@pytest.mark.parametrize(
    ("parameters", "changed", "prior", "drawn"),
    [(COMPUTED, "kept", START, "reach"), (SHARE, "use", WALK | {"sigma": 1e-9}, "use[0]")],
    ids=["computed", "walking"],
)
def test_a_change_fails_the_draws_that_it_takes_past_a_bound(
    study, posterior, parameters, changed, prior, drawn
):
    more = {"more": {"kind": "change", "parameter": changed, "factor": 1.5}}
    priors = {drawn.removesuffix("[0]"): prior}
    made = study(model(parameters), priors=priors, interventions=more, horizon=2)
    found = whole_sweep(made, posterior(**{drawn: [0.6, 0.7]}), "more").squeeze().sortby(drawn)
    assert_allclose(found.r0, [0.5 * (1 - 0.8 * 0.9) / 0.1, np.nan], rtol=1e-6)
    assert found.infections_averted.isnull().values.tolist() == [False, True]


def test_negative_infections_have_no_r0_and_no_long_run(study, posterior):
    made = study(model("use: 0.5"), priors={"use": {"dist": "uniform", "lower": 0, "upper": 1}})
    found = project(made, posterior(use=[0.5, 1.3, 2]))
    assert_allclose(found.r0, [3, np.nan, np.nan])
    assert_allclose(found.endemic_prevalence, [2 / 3, np.nan, np.nan])


def test_negative_infections_after_the_horizon_cost_only_the_last_counts(study, posterior):
    text = model("").replace("used: use", "new: yearly(0.1 * I)").replace("0.8 * use", "t / 10")
    made = study(text, horizon=10)
    found = project(made, posterior()).isel(draw=0)
    assert found.status == "ok"
    assert_array_equal(found.new.isnull(), found.time > 9)
    assert "new has no value at the horizon" in found.attrs["warnings"]
    table = indicators(made, fit(made))
    assert_allclose(table.prevalence.sel(year=10)[0], found.prevalence[-1], rtol=1e-4)
    assert_array_equal(table.new_infections.isnull().any("statistic"), table.year == 10)
    assert "the year after the horizon" in table.attrs["notes"]
