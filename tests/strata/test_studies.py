"""Data, priors and interventions by stratum."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, special, stats

import hivflow
from hivflow._files import datasets
from hivflow._files.strata import gathered
from hivflow._inference.predictor import Predictor

pytestmark = pytest.mark.filterwarnings("ignore::hivflow.HivflowWarning")
YEARS = [1980, 2000]
LEVEL = """
parameters: {level: 0.2}
compartments: {X: 1}
flows: [{from: X, rate: 0 * X}]
observables: {seen: level * X}
"""
QUICK = {"target_ess": 2_000}


def rows(**columns):
    return pd.DataFrame(
        {"time": 2000, "observable": "prevalence", "value": 0.2, "n": 100} | columns
    )


def test_a_row_is_of_the_people_that_it_names(model_file, reference):
    data = rows(Sex=["women", "Men", "", "women"], age=["15-49", "15–34", "35-49", "25 to 34"])
    data.loc[4] = [2000, "S", 1_000, None, "men", None]
    data.loc[5] = [2000, "incidence", 0.01, 100, "women", "15-24"]
    study = hivflow.Study(model_file(), data.assign(sd=[None] * 4 + [9, None]), start=1980)._study
    predictor = Predictor(study, study.observations)
    found = dict(
        zip((r.place.line for r in predictor.rows), predictor.expected({})[0], strict=True)
    )
    well, ill, _ = (each[1] for each in reference().solve(YEARS))
    cases, people = ill.sum(2), well + ill.sum(2)
    parts = [np.s_[1], np.s_[0, :2], np.s_[:, 2], np.s_[1, 1]]
    expected = [cases[part].sum() / people[part].sum() for part in parts]
    infections = reference().parts(2000, np.concatenate([well.ravel(), ill.ravel()]))[2]
    expected += [well[0].sum(), infections[1, 0] / well[1, 0]]
    np.testing.assert_allclose([found[line] for line in range(2, 8)], expected, rtol=1e-5)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"age": ["15-19"]}, "line 2: .*cuts through the model's band 15-24. Split that band"),
        ({"age": ["15+"]}, "line 2: .*reaches beyond"),
        ({"sex": ["femal"]}, 'line 2: unknown sex "femal"'),
        ({"age_at_test": ["15-24"]}, 'unknown column "age_at_test". Did you mean "age"'),
        ({"observable": ["by_sex"]}, "line 2: .*cannot be pooled"),
        ({"observable": ["whole"], "sex": "men"}, "does not tell people apart by sex"),
        ({"observable": ["young"], "age": "25-49"}, "is of age 15-34 alone"),
    ],
)
def test_a_row_that_the_model_cannot_answer_is_refused(model_file, columns, message):
    more = "  whole: sum(cases, sex, age) / sum(N, sex, age)\n"
    more += "  young: sum(cases[15-34]) / sum(N[15-34])\n"
    path = model_file(
        "observables:\n", f"observables:\n{more}", "{over: sex, value: prevalence}", "cases / N"
    )
    with pytest.raises(hivflow.InputError, match=message):
        hivflow.Study(path, rows(**columns), start=1980)


def test_set_gives_values_by_stratum_and_tables_which_are_inputs(model_file, reference, write):
    table = write("beta.csv", "sex,value\nmen,0.4\nwomen,0.3")
    for value in (
        {"beta[men]": 0.4},
        {"beta": {"men": 0.4, "women": 0.3}},
        {"beta": {"table": table}},
    ):
        study = hivflow.Study(model_file(), set=value)
        np.testing.assert_allclose(
            study.model.simulate(YEARS).S[0], reference((0.4, 0.3)).solve(YEARS)[0], rtol=1e-4
        )
    posterior = study.fit()
    assert all(name in posterior.attrs["input_hashes"] for name in ("beta.csv", "mixing.csv"))
    write("beta.csv", "sex,value\nmen,0.4\nwomen,0.2")
    later = hivflow.Study(model_file(), set=value)
    assert later._study.fit_key != study._study.fit_key
    assert later.changes(later.fit(), posterior).attrs["changed"] == f"table {table}"


YOUNG_WOMEN = np.array([[0, 0, 0], [1, 0, 0]])


@pytest.mark.parametrize(
    ("intervention", "effect"),
    [
        (
            {
                "kind": "prep",
                "coverage": 0.5,
                "efficacy": 0.8,
                "at": {"sex": "women", "age": "15-24"},
            },
            {"risk": 1 - 0.4 * YOUNG_WOMEN},
        ),
        (
            {"kind": "treatment", "coverage": 0.5, "mortality_reduction": 0, "groups": "women"},
            {"infectiousness": np.array([[1], [0.55]])},
        ),
        (
            {
                "kind": "condom",
                "coverage": 1,
                "efficacy": 0.4,
                "at": {"age": "15-24"},
                "groups": "women",
            },
            {"risk": 1 - 0.4 * YOUNG_WOMEN, "infectiousness": 1 - 0.4 * YOUNG_WOMEN},
        ),
        (
            {"kind": "change", "parameter": "beta[men]", "factor": 0.5},
            {"risk": np.array([[0.5], [1]])},
        ),
        ({"kind": "change", "parameter": "beta", "factor": 0.5}, {"risk": 0.5}),
    ],
)
def test_an_intervention_reaches_the_strata_that_it_names(
    model_file, reference, intervention, effect
):
    keys = {"start": 1980, "present": 2000, "horizon": 20, "interventions": {"it": intervention}}
    study = hivflow.Study(model_file(), **keys)
    found = study.sweep(study.fit(), "it")
    acting = {key: lambda t, v=value: v if t >= 2000 else 1 for key, value in effect.items()}
    before, after = (each.solve([1980, 2020])[2][1] for each in (reference(), reference(**acting)))
    assert found.infections_averted.item() == pytest.approx(before - after, rel=1e-3)
    assert found.endemic_I.dims[-3:] == ("sex", "age", "stage")


def test_the_cured_return_to_their_own_stratum(model_file):
    cure = {"cure_rate": 0.1, "waning": 1e3, "at": {"sex": "women"}}
    study = hivflow.Study(model_file(), start=2020, interventions={"cure": cure})
    flow = "flows:\n  - {from: I, to: S, at: {sex: women}, per_person: 0.1}\n"
    expected = hivflow.load_model(model_file("flows:\n", flow)).analyze(time=2020)
    found = study.sweep(study.fit(), "cure")
    level = found.endemic_S.sel(sex="women", age="35-49").item()
    assert level == pytest.approx(expected["endemic"]["S[women,35-49]"], rel=1e-3)


def test_a_prior_for_each_stratum_with_a_fitted_scale_gives_the_exact_posterior(write):
    text = LEVEL.replace("level: 0.2", "level: {over: clinic, value: 1}")
    path = write("m.yaml", f"dimensions: {{clinic: [a, b, c, d, e, f, g, h]}}{text}")
    seen, error = np.array([0.6, 0.1, -0.2, 0.3, -0.5, 0, 0.9, 0.2]), 0.3
    data = {"time": 1, "observable": "seen", "clinic": list("abcdefgh"), "value": np.exp(seen)}
    priors = {
        "level": {"dist": "lognormal", "median": 1, "sigma": "spread"},
        "spread": {"dist": "exponential", "rate": 2},
    }
    likelihoods = {"seen": {"dist": "lognormal", "sigma": error}}
    study = hivflow.Study(
        path, pd.DataFrame(data), priors=priors, likelihoods=likelihoods, sampler=QUICK
    )
    fit = study.fit()
    assert fit.attrs["converged"]
    spread = np.linspace(0, 4, 4001)[1:]
    weights = stats.norm.pdf(seen[:, None], 0, np.hypot(spread, error)).prod(0) * np.exp(
        -2 * spread
    )
    shrinking = np.average(spread**2 / (spread**2 + error**2), weights=weights)
    draws = fit["posterior"]
    assert draws["spread"].mean() == pytest.approx(np.average(spread, weights=weights), abs=0.015)
    assert draws["level"].dims == ("chain", "draw", "clinic")
    np.testing.assert_allclose(
        np.log(draws["level"]).mean(["chain", "draw"]), shrinking * seen, atol=0.025
    )
    assert list(study.sobol()["parameter"]) == ["level", "spread"]


def test_a_walk_gives_the_exact_posterior_and_widens_past_the_data(write):
    times, seen = np.array([2000, 2001, 2004, 2007, 2008]), np.array([0.1, 0.3, 0.2, -0.4, -0.5])
    data = pd.DataFrame({"time": times, "observable": "seen", "value": np.exp(seen)})
    start = {"dist": "lognormal", "median": 1, "sigma": 0.5}
    walk = {"dist": "random_walk", "start": start, "sigma": 0.2, "from": 2000, "every": 2}
    keys = {
        "start": 1995,
        "priors": {"level": walk},
        "sampler": QUICK,
        "draws": 2_000,
        "horizon": 12,
    }
    keys["likelihoods"] = {"seen": {"dist": "lognormal", "sigma": 0.1}}
    study = hivflow.Study(write("m.yaml", LEVEL), data, **keys)
    fit = study.fit()
    assert list(fit["posterior"]["level_time"]) == [2000, 2002, 2004, 2006, 2008]
    steps, asked = np.arange(11), [1995, 2003, 2008, 2020]
    prior = 0.25 + 0.04 * np.minimum.outer(steps, steps)

    def reading(at):
        return np.array([np.interp(at, 2000 + 2 * steps, unit) for unit in np.eye(11)]).T

    gain = (
        prior
        @ reading(times).T
        @ np.linalg.inv(reading(times) @ prior @ reading(times).T + 0.01 * np.eye(5))
    )
    covariance = reading(asked) @ (prior - gain @ reading(times) @ prior) @ reading(asked).T
    found = np.log(study.project(fit)["seen"].sel(time=asked))
    spread = np.sqrt(np.diag(covariance))
    assert (abs(found.mean("draw") - reading(asked) @ gain @ seen) < 0.12 * spread).all()
    np.testing.assert_allclose(found.std("draw"), spread, rtol=0.08)
    longer = hivflow.Study(write("m.yaml", LEVEL), data, **keys | {"horizon": 30})
    assert longer._study.fit_key == study._study.fit_key
    np.testing.assert_allclose(
        np.log(longer.project(fit)["seen"].sel(time=asked)), found, atol=1e-9
    )
    assert list(study.sensitivity(fit)["local"]["parameter"]) == ["level"]


SITES = pd.DataFrame(
    {"time": [1, 2, 1, 2, 3, 1, 2], "site": [*"AABBBC", ""], "positives": [1, 3, 14, 9, 12, 0, 8]}
).assign(observable="seen", n=40)


@pytest.mark.parametrize("dist", ["binomial", "logit_normal"])
def test_effects_are_integrated_out_and_drawn_as_quadrature_has_it(write, dist):
    likelihoods = {"seen": {"dist": dist, "effects": {"site": 0.8}}}
    study = hivflow.Study(write("m.yaml", LEVEL), SITES, likelihoods=likelihoods)._study
    predictor, level = Predictor(study, study.observations), {"level": np.full(20_000, 0.2)}
    sites = np.array([dict(row.labels).get("site", "") for row in predictor.rows])

    def density(effect, site):
        expected = np.full((1, len(sites)), special.expit(special.logit(0.2) + effect))
        return np.exp(predictor.scoring.log_likelihood({}, expected)[0, sites == site].sum())

    def moment(site, power):
        return integrate.quad(
            lambda u: u**power * density(u, site) * stats.norm.pdf(u, 0, 0.8), -7, 7
        )[0]

    whole = np.log([*(moment(site, 0) for site in "ABC"), density(0, "")]).sum()
    assert predictor.log_likelihood({}, predictor.expected({})) == pytest.approx(whole, abs=1e-5)
    drawn = predictor.drawn_effects(level, np.random.default_rng(0))
    for site in "ABC":
        mean, square = (moment(site, power) / moment(site, 0) for power in (1, 2))
        own = drawn[f"seen_site_effect[{site}]"]
        assert (own.mean(), own.std()) == pytest.approx(
            (mean, np.sqrt(square - mean**2)), abs=0.015
        )


@pytest.mark.parametrize("sites", [5, 150])
def test_effects_by_several_columns_give_a_multivariate_normal(write, sites):
    random, spreads = np.random.default_rng(0), {"site": 0.3, "round": 0.2, "district": 0.1}
    site = random.integers(sites, size=4 * sites)
    labels = {"site": site, "round": random.integers(3, size=len(site)), "district": site // 4}
    data = pd.DataFrame({key: [f"x{n}" for n in own] for key, own in labels.items()})
    data.loc[0, "site"] = ""
    data = data.assign(time=1, observable="seen", value=random.random(len(site)), sd=0.1)
    likelihoods = {"seen": {"dist": "normal", "effects": spreads}}
    study = hivflow.Study(write("m.yaml", LEVEL), data, likelihoods=likelihoods)._study
    effects = [(key, label) for key in spreads for label in sorted({*data[key]} - {""})]
    design = np.column_stack([data[key] == label for key, label in effects])
    prior = np.diag([spreads[key] ** 2 for key, _ in effects])
    covariance = 0.01 * np.eye(len(data)) + design @ prior @ design.T
    predictor, levels = Predictor(study, study.observations), np.array([0.2, np.nan, 0.6])
    found = predictor.log_likelihood({}, np.repeat(levels[:, None], len(data), axis=1))
    law = stats.multivariate_normal(data.value, covariance)
    np.testing.assert_allclose(
        found[::2], [law.logpdf([level] * len(data)) for level in levels[::2]]
    )

    drawn = predictor.drawn_effects({"level": np.full(2_000, 0.2)}, random)
    drawn = np.array([drawn[f"seen_{key}_effect[{label}]"] for key, label in effects])
    gain = prior @ design.T @ np.linalg.inv(covariance)
    root = np.linalg.cholesky(prior - gain @ design @ prior)
    white = np.linalg.solve(root, drawn - (gain @ (data.value - 0.2))[:, None])
    np.testing.assert_allclose(white.mean(axis=1), 0, atol=0.1)
    np.testing.assert_allclose(np.cov(white), np.eye(len(effects)), atol=0.13)


def test_rows_to_check_against_are_scored_and_never_fitted(model_file, reference):
    well, ill = (each[1, 1] for each in reference().solve(YEARS)[:2])
    right = ill.sum() / (ill.sum() + well.sum())
    later = rows(sex="women", value=[right, right + 0.1], n=5_000)
    plain, study = (hivflow.Study(model_file(), start=1980, check_against=c) for c in (None, later))
    assert study._study.fit_key == plain._study.fit_key
    scores = study.check_against(study.fit()).sortby("value")
    assert list(scores["covered"]) == [1, 0]
    np.testing.assert_allclose(scores["error"], [0, -0.1], atol=1e-5)


def test_results_are_stored_over_their_dimensions_and_read_back(model_file, tmp_path):
    path = model_file("ageing: age", "without: {sex: men, age: 35-49}")
    study = hivflow.Study(path, start=1980)
    projection = study.project(study.fit())
    datasets.save(projection, tmp_path / "projection.nc", {})
    apart = datasets.load(tmp_path / "projection.nc").to_dataset()
    assert "S[men,35-49]" not in apart
    assert apart["S[men,25-34]"].equals(projection.S.sel(sex="men", age="25-34", drop=True))
    assert gathered(apart, study._study.layout).S.equals(projection.S)


def test_usual_spellings_name_the_models_strata(model_file):
    def outputs(**columns):
        study = hivflow.Study(model_file(), rows(**columns), start=1980)._study
        return [row.observable for row in study.observations]

    assert outputs(Gender=["F", "males"], age_group=["Y015_034", "35 to 49 years"]) == outputs(
        sex=["women", "men"], age=["15-34", "35-49"]
    )


@pytest.mark.parametrize(
    "value", ["sum(cases) / total", "sum(cases) / sum(N, sex, age)", "sum(cases) + total"]
)
def test_a_row_is_never_of_some_people_in_one_count_and_of_all_in_another(model_file, write, value):
    text = model_file().read_text().replace("definitions:\n", "definitions:\n  total: sum(N)\n")
    path = write("mixed.yaml", f"{text.rstrip()}\n  mixed: {value}\n")
    with pytest.raises(hivflow.InputError, match="would take some of its people by sex"):
        hivflow.Study(path, rows(observable=["mixed"], sex="women"), start=1980)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("men,2000,0.1|,2010,0.2|women,2000,0.1", "line 3: the sex is empty"),
        ("men,2000,0.1|women,2000,0.1|Total,2010,0.3", "line 4: a total cannot"),
        ("all,2000,0.1|all,2010,60", "has the value 60"),
    ],
)
def test_a_doubtful_table_over_time_is_refused(model_file, write, table, message):
    write("delta.csv", f"sex,year,value|{table}".replace("|", "\n"))
    text = model_file().read_text().replace("delta: 0.15", "delta: {table: delta.csv, upper: 1}")
    with pytest.raises(hivflow.InputError, match=message):
        hivflow.load_model(write("timed.yaml", text))


def test_a_fitted_scale_is_sampled_at_once_where_the_data_say_little(write):
    text = "dimensions: {k: [a, b, c, d, e, f]}\nparameters: {level: {over: k, value: 1}}\n"
    text += "compartments: {X: {over: k, value: 1}}\nflows: [{from: X, per_person: 1e-9}]\n"
    data = pd.DataFrame({"time": 1, "observable": "y", "k": [*"abcdef"], "value": 1.0})
    posterior = hivflow.Study(
        write("funnel.yaml", text + "observables: {y: sum(level * X)}"),
        data,
        priors={
            "level": {"dist": "lognormal", "median": 1, "sigma": "scale"},
            "scale": {"dist": "exponential", "rate": 4},
        },
        likelihoods={"y": {"dist": "lognormal", "sigma": 0.05}},
        sampler={"max_steps": 200},
    ).fit()
    grid, levels = np.linspace(0, 2, 200_000), [0.025, 0.5, 0.975]
    mass = np.cumsum(np.exp(-4 * grid) * (grid**2 + 0.05**2) ** -3)
    assert posterior.attrs["converged"]
    expected = np.interp(levels, mass / mass[-1], grid)
    np.testing.assert_allclose(posterior["posterior"].scale.quantile(levels), expected, rtol=0.15)
