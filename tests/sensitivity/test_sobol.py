from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from SALib.analyze import sobol as salib_analysis
from SALib.sample import sobol as salib_sample
from SALib.test_functions import Ishigami

from hivflow._errors import ComputationError, InputError
from hivflow._files import datasets
from hivflow._report.sections.drivers import _write_sobol
from hivflow._report.writer import Writer
from hivflow._sensitivity import planning, scramble
from hivflow._sensitivity.sobol import merge_sobol, sobol_chunk

ISHIGAMI = "sin(x) + 7 * sin(y)^2 + 0.1 * z^4 * sin(x)"
# The variances of x alone, of y alone, and of x with z.
PARTS = np.array([(1 + 0.1 * np.pi**4 / 5) ** 2 / 2, 49 / 8, 0.08 * np.pi**8 / 225])
X, Y, XZ = PARTS / PARTS.sum()


def analyse(study):
    chunks = range(study.settings.sensitivity.chunks)
    return merge_sobol(study, (sobol_chunk(study, index) for index in chunks))


@pytest.fixture
def of_formula(study):
    """The analysis of a formula in x, y and z, each from -pi to pi."""

    def run(formula, seed=0, **settings):
        model = f"""
            parameters: {{x: 1, y: 1, z: 1}}
            compartments: {{A: 1}}
            flows: [{{to: A, rate: 1}}, {{from: A, rate: A}}]
            observables: {{f: "{formula}"}}
        """
        ranges = {name: [-np.pi, np.pi] for name in "xyz"}
        made = study(model, sensitivity={"ranges": ranges, "projected": [], **settings})
        return analyse(replace(made, run_seed=seed)).sel(output="endemic_f")

    return run


def test_the_indices_of_the_ishigami_function_are_found(of_formula):
    result = of_formula(ISHIGAMI, samples=32_768, second_order=True)
    assert result.status == "ok"
    assert_allclose(result.S1, [X, Y, 0], atol=0.01)
    assert_allclose(result.ST, [X + XZ, Y, XZ], atol=0.01)
    assert_allclose(result.S2, [[np.nan, 0, XZ], [0, np.nan, 0], [XZ, 0, np.nan]], atol=0.015)
    assert_allclose([result["mean"], result.sd], [3.5, PARTS.sum() ** 0.5], rtol=1e-2)
    assert result.attrs["distribution"] == "stated ranges"


def test_the_intervals_hold_the_true_indices_as_often_as_they_say(of_formula):
    inside = []
    for seed in range(15):
        result = of_formula(ISHIGAMI, seed, samples=1024)
        inside += [abs(result.S1 - [X, Y, 0]) <= result.S1_conf]
        inside += [abs(result.ST - [X + XZ, Y, XZ]) <= result.ST_conf]
    assert 0.89 <= np.mean(inside) < 1


def test_one_scramble_gives_what_salib_gives_for_the_same_rows():
    problem = {"num_vars": 3, "names": list("xyz"), "bounds": [[-np.pi, np.pi]] * 3}
    values = Ishigami.evaluate(salib_sample.sample(problem, 1024, seed=1))
    theirs = salib_analysis.analyze(problem, values, num_resamples=2, seed=1)
    blocks = values.reshape(1024, 8).T[[0, 7, 1, 2, 3, 4, 5, 6], :, None]
    ours = {name: values[0] for name, values in scramble.indices(blocks, 3).items()}
    assert_allclose([ours["S1"], ours["ST"]], [theirs["S1"], theirs["ST"]], atol=1e-3)
    assert_allclose(ours["S2"][0, 1:], theirs["S2"][0, 1:], atol=1e-3)


def test_the_indices_of_an_r0_have_their_closed_form(study):
    """R0 = beta / delta is a product of independent lognormals."""
    sigmas = {"beta": 0.5, "delta": 0.25}
    priors = {name: {"dist": "lognormal", "median": 0.3, "sigma": s} for name, s in sigmas.items()}
    result = analyse(study(priors=priors, set={"mu": 1e-9}, sensitivity={"samples": 16_384}))
    spread = np.expm1(np.square(list(sigmas.values())))
    first = spread / (np.prod(1 + spread) - 1)
    assert_allclose(result.S1.sel(output="r0"), first, atol=0.015)
    assert_allclose(result.ST.sel(output="r0"), 1 - first[::-1], atol=0.015)
    assert result.attrs["distribution"] == "priors"


@pytest.mark.parametrize("formula", ["3 + 1e-12 * x", "1e-12 * x", "0 * x"])
def test_rounding_noise_is_not_ranked(of_formula, formula):
    result = of_formula(formula, samples=256)
    assert result.status == "no_variance"
    assert result.ST.isnull().all()


def test_a_failed_run_is_counted_and_shown_and_leaves_no_indices(of_formula):
    result = of_formula("sqrt(x + 3.1) + y", samples=1024)
    assert result.status == "failed_draws"
    assert 0 < result.failed < 0.01 * result.attrs["evaluations"]
    assert result.S1.isnull().all()
    assert "x = -3.1" in result.attrs["notes"]


@pytest.mark.parametrize("formula", [ISHIGAMI, "step(x + y + z - 8.2)"])
def test_too_few_samples_or_a_rare_event_is_not_converged(of_formula, formula):
    result = of_formula(formula, samples=1024, tolerance=0.03 if formula == ISHIGAMI else 1)
    assert result.status == "not_converged"


def test_an_endemic_level_has_no_variance_where_r0_is_below_one(study):
    result = analyse(study(sensitivity={"ranges": {"beta": [0.01, 0.1]}, "samples": 1024}))
    assert result.status.sel(output=["r0", "endemic_I"]).values.tolist() == ["ok", "no_variance"]


@pytest.mark.parametrize("budget", [{}, {"max_samples": 1024}])
def test_chunks_merge_to_the_same_indices_in_any_number_and_order(study, tmp_path, budget):
    settings = {"ranges": {"beta": [0.1, 1], "mu": [0.01, 0.1]}, "samples": 256, **budget}
    split, parts = study(sensitivity={**settings, "chunks": 3}), []
    for index in (2, 0, 1):
        datasets.save(sobol_chunk(split, index), tmp_path / "part.nc", {})
        parts.append(datasets.load(tmp_path / "part.nc").to_dataset())
    xr.testing.assert_identical(merge_sobol(split, parts), analyse(study(sensitivity=settings)))
    with pytest.raises(ComputationError, match="16 scrambles"):
        merge_sobol(split, parts[:2])


def lognormal_r0(study, sigmas, **settings):
    priors = {name: {"dist": "lognormal", "median": 0.3, "sigma": s} for name, s in sigmas.items()}
    made = study(priors=priors, set={"mu": 1e-9}, sensitivity={"sobol_outputs": "r0", **settings})
    return analyse(made).sel(output="r0")


def test_an_r0_with_heavy_tails_is_ranked_by_its_logarithm(study):
    result = lognormal_r0(study, {"beta": 1.6, "delta": 0.8})
    assert (result.status, result.scale) == ("ok", "log")
    assert_allclose([result.S1, result.ST], [[0.8, 0.2]] * 2, atol=0.005)
    assert result["mean"] == pytest.approx(np.exp((1.6**2 + 0.8**2) / 2), rel=0.1)
    assert "logarithm for r0" in result.attrs["notes"]
    assert "leaves out endemic levels and projections" in result.attrs["notes"]


@pytest.mark.parametrize("settings", [{"logarithm": False, "max_samples": 2048}, {"samples": 2048}])
def test_the_logarithm_can_be_refused(study, settings):
    result = lognormal_r0(study, {"beta": 1.6, "delta": 0.8}, **settings)
    assert (result.status, result.scale, result.base_samples) == ("not_converged", "linear", 2048)
    assert "budget of 2,048" in result.attrs["notes"]


@pytest.mark.parametrize("formula", ["exp(x + y + z) - 0.01", "exp(x + y + z) * step(x + 3)"])
def test_an_output_that_is_not_always_positive_keeps_its_scale(of_formula, formula):
    assert of_formula(formula, max_samples=1024).scale == "linear"


def test_samples_are_added_for_the_outputs_that_need_them(of_formula):
    easy, hard = (of_formula(formula, tolerance=0.05) for formula in ("x + y / 2", ISHIGAMI))
    assert easy.status == hard.status == "ok"
    assert 1024 <= easy.base_samples < hard.base_samples
    assert_allclose(hard.ST_running.sel(samples=hard.base_samples), hard.ST)
    assert of_formula("x + y / 2", samples=4096, max_samples=8192).base_samples == 4096


def test_a_plan_that_falls_short_is_made_up_for_with_honest_intervals(of_formula, monkeypatch):
    monkeypatch.setattr(planning, "_samples_needed", lambda _: 0)
    inside = []
    for seed in range(5):
        result = of_formula(ISHIGAMI, seed, samples=256, max_samples=8192)
        assert result.status == "ok"
        assert 256 < result.base_samples < 8192
        inside += [abs(result.S1 - [X, Y, 0]) <= result.S1_conf]
        inside += [abs(result.ST - [X + XZ, Y, XZ]) <= result.ST_conf]
    assert np.mean(inside) >= 0.9


G_WEIGHTS = np.array([0, 1, 4.5, *[60] * 9])
G_PARTS = 1 / 3 / (1 + G_WEIGHTS) ** 2
G_VARIANCE = np.prod(1 + G_PARTS) - 1
G_TOTALS = G_PARTS / (1 + G_PARTS) * (1 + G_VARIANCE) / G_VARIANCE


@pytest.fixture
def g_function(study):
    """Sobol's g function as an R0, with one more parameter that only an observable has."""
    names = [f"x{i}" for i in range(len(G_WEIGHTS))]
    terms = (f"(abs(4 * x{i} - 2) + {a}) / {1 + a}" for i, a in enumerate(G_WEIGHTS))
    model = f"""
        parameters: {dict.fromkeys([*names, "seen"], 0.3)}
        compartments: {{S: 99, I: 1}}
        infected: [I]
        flows:
          - {{from: S, to: I, rate: "{" * ".join(terms)} * S * I / (S + I)", kind: infection}}
          - {{from: I, to: S, rate: I}}
        observables: {{reported: seen * I}}
    """
    ranges = {name: [0, 1] for name in [*names, "seen"]}
    made = study(model, sensitivity={"ranges": ranges, "sobol_outputs": "r0"})
    return lambda: analyse(made).sel(output="r0")


def test_screened_factors_are_named_and_bounded(g_function):
    result = g_function()
    assert result.status == "ok"
    assert result.screened.values.tolist() == [0, 0, 0, *[1] * 9, 0]
    assert_allclose(result.ST, [*G_TOTALS, 0], atol=0.03)
    assert_allclose(result.S1, [*G_PARTS / G_VARIANCE, 0], atol=0.03)
    kept = np.prod(1 + G_PARTS[result.screened.values[:-1] == 0]) - 1
    assert 1 - kept / G_VARIANCE <= result.screened_bound < 0.02
    assert result.ST_conf.sel(parameter="x11") == result.screened_bound
    assert "x10, x11." in result.attrs["notes"]


def test_a_factor_that_cannot_matter_takes_no_runs(study):
    model = """
        parameters: {a: 1, b: 2 * a, c: 1, seen: 1}
        compartments: {S: 99, I: c}
        infected: [I]
        flows: [{from: S, to: I, rate: b * S * I, kind: infection}, {from: I, to: S, rate: I}]
        observables: {reported: seen * I}
    """
    ranges = {name: [1, 20] for name in ("a", "c", "seen")}
    result = analyse(study(model, sensitivity={"ranges": ranges, "samples": 256, "projected": []}))
    result = result.sel(output=["r0", "endemic_reported"])
    assert result.runs.values.tolist() == [256 * 4, 256 * 5]
    assert (result.ST > 0).values.tolist() == [[True, True, False], [True, True, True]]


def test_screening_is_undone_if_it_hid_a_factor_that_matters(g_function, monkeypatch):
    monkeypatch.setattr(planning, "_negligible", lambda _: np.isin(np.arange(13), [1, 5]))
    result = g_function()
    assert not result.screened.any()
    assert_allclose(result.ST, [*G_TOTALS, 0], atol=0.03)


def test_a_run_that_fails_in_the_pilot_alone_is_reported(of_formula, monkeypatch):
    evaluate, calls = scramble.outputs.evaluate_outputs, []

    def failing_once(study, parameters, kinds, checked):
        values = evaluate(study, parameters, kinds, checked)
        calls.extend(kinds)
        if calls.count("endemic") == 1:
            values[0] = np.nan
        return values

    monkeypatch.setattr(scramble.outputs, "evaluate_outputs", failing_once)
    result = of_formula("x + y")
    assert (result.status, result.failed) == ("failed_draws", 1)
    assert "One run without a value had x =" in result.attrs["notes"]


def test_a_walk_is_one_factor(study):
    """log R0 is a sum of normals: the walk's start, its four steps so far, and the removal rate."""
    start = {"dist": "lognormal", "median": 0.3, "sigma": 0.6}
    priors = {"beta": {"dist": "random_walk", "start": start, "sigma": 0.6}, "delta": start}
    made = study(priors=priors, present=4, set={"mu": 1e-9}, sensitivity={"sobol_outputs": "r0"})
    result = analyse(made).sel(output="r0", parameter=["beta", "delta"])
    assert result.scale == "log"
    assert_allclose(result.ST, [5 / 6, 1 / 6], atol=0.01)


def test_a_fitted_setting_acts_through_the_prior_that_has_it(study):
    priors = {
        "beta": {"dist": "lognormal", "median": "level", "sigma": 0.2},
        "level": {"dist": "lognormal", "median": 0.3, "sigma": 0.4},
    }
    result = analyse(study(priors=priors, sensitivity={"sobol_outputs": "r0", "samples": 4096}))
    first = np.expm1([0.04, 0.16]) / np.expm1(0.2)
    assert_allclose(result.S1.sel(output="r0", parameter=list(priors)), first, atol=0.02)


def test_the_report_says_what_is_a_logarithm_and_what_was_screened(study):
    priors = {n: {"dist": "lognormal", "median": 0.3, "sigma": 1.5} for n in ("beta", "mu")}
    made = study(priors=priors, sensitivity={"sobol_outputs": "r0", "max_samples": 2048})
    result, page = analyse(made), Writer(None)
    result.screened[0, 1], result.screened_bound[0] = 1, 0.0111
    page.section("Drivers")
    _write_sobol(SimpleNamespace(study=made, r0=SimpleNamespace(known=True)), result, page)
    finding, note, *_ = page.take_sections()[0].blocks
    assert "the uncertainty in the logarithm of R0" in finding.text
    assert "at most 1.2%" in note.text
    assert "logarithm" in page.figures["sobol"].axes[0].get_title()


def test_a_budget_below_the_samples_is_refused(study):
    with pytest.raises(InputError, match="below `samples`"):
        study(sensitivity={"samples": 1024, "max_samples": 512})
