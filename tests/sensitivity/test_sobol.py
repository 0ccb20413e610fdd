import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from SALib.analyze import sobol as salib_analysis
from SALib.sample import sobol as salib_sample
from SALib.test_functions import Ishigami

from hivflow._errors import ComputationError
from hivflow._files import datasets
from hivflow._sensitivity import sobol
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

    def run(formula, **settings):
        model = f"""
            parameters: {{x: 1, y: 1, z: 1}}
            compartments: {{A: 1}}
            flows: [{{to: A, rate: 1}}, {{from: A, rate: A}}]
            observables: {{f: "{formula}"}}
        """
        ranges = {name: [-np.pi, np.pi] for name in "xyz"}
        made = study(model, sensitivity={"ranges": ranges, "projected": [], **settings})
        return analyse(made).sel(output="endemic_f")

    return run


def test_the_indices_of_the_ishigami_function_are_found(of_formula):
    result = of_formula(ISHIGAMI, samples=32_768, second_order=True)
    assert result.status == "ok"
    assert_allclose(result.S1, [X, Y, 0], atol=0.01)
    assert_allclose(result.ST, [X + XZ, Y, XZ], atol=0.01)
    assert_allclose(result.S2, [[np.nan, 0, XZ], [0, np.nan, 0], [XZ, 0, np.nan]], atol=0.015)
    assert_allclose([result["mean"], result.sd], [3.5, PARTS.sum() ** 0.5], rtol=1e-2)
    assert result.attrs["distribution"] == "stated ranges"


def test_the_intervals_hold_the_true_indices_as_often_as_they_say(of_formula, monkeypatch):
    inside = []
    for seed in range(15):
        monkeypatch.setattr(
            sobol, "generator", lambda *keys, s=seed: np.random.default_rng([s, keys[-1]])
        )
        result = of_formula(ISHIGAMI, samples=1024)
        inside += [abs(result.S1 - [X, Y, 0]) <= result.S1_conf]
        inside += [abs(result.ST - [X + XZ, Y, XZ]) <= result.ST_conf]
    assert 0.89 <= np.mean(inside) < 1


def test_one_scramble_gives_what_salib_gives_for_the_same_rows():
    problem = {"num_vars": 3, "names": list("xyz"), "bounds": [[-np.pi, np.pi]] * 3}
    values = Ishigami.evaluate(salib_sample.sample(problem, 1024, seed=1))
    theirs = salib_analysis.analyze(problem, values, num_resamples=2, seed=1)
    blocks = values.reshape(1024, 8).T[[0, 7, 1, 2, 3, 4, 5, 6], :, None]
    ours = sobol._indices(blocks, 3).squeeze()
    assert_allclose([ours.S1, ours.ST], [theirs["S1"], theirs["ST"]], atol=1e-3)
    assert_allclose(ours.S2[0, 1:], theirs["S2"][0, 1:], atol=1e-3)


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


def test_chunks_merge_to_the_same_indices_in_any_number_and_order(study, tmp_path):
    settings = {"ranges": {"beta": [0.1, 1], "mu": [0.01, 0.1]}, "samples": 256}
    split, parts = study(sensitivity={**settings, "chunks": 3}), []
    for index in (2, 0, 1):
        datasets.save(sobol_chunk(split, index), tmp_path / "part.nc", {})
        parts.append(datasets.load(tmp_path / "part.nc").to_dataset())
    xr.testing.assert_identical(merge_sobol(split, parts), analyse(study(sensitivity=settings)))
    with pytest.raises(ComputationError, match="16 scrambles"):
        merge_sobol(split, parts[:2])
