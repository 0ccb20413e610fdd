import json
from pathlib import Path

import jsonschema
import pytest

from hivflow import InputError
from hivflow._files.yaml import read_yaml
from hivflow._model.load import BUNDLED
from hivflow._study.load import load_config

REPOSITORY = Path(__file__).parents[2]
CONFIG = """
seed: 1
studies:
  NO:
    model: sis.yaml
    data: survey.csv
    start: 2000
    set: {mu: 2e-2}
    priors:
      beta: {dist: lognormal, median: 0.3, sigma: 0.5}
"""
SURVEY = "time,observable,value,n,sd\n2004,prevalence,26%,1900,\nendemic,prevalence,0.5,100,\n"


@pytest.fixture
def config(write, sis_file):
    write("survey.csv", SURVEY)
    return write("config.yaml", CONFIG)


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def test_numbers_parse_and_labels_stay_text(config):
    study = load_config(config).studies["NO"]
    assert study.settings.set == {"mu": 0.02}
    assert (study.present, study.headline) == (2004, ("prevalence",))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("priors", "priros", 'line 8 .*Did you mean "priors"'),
        ("lognormal", "lognormel", 'line 9 .*Did you mean "lognormal"'),
        ("median: 0.3, ", "", r'line 9 \(studies.NO.priors.beta\): the key "median" is missing'),
        ("sigma: 0.5", "sigma: true", "not true or false"),
        ("2e-2", "2%", "line 7 .*plain number"),
        ("mu: 2e-2", "mu: -1", "line 7 .*becomes negative"),
        ("mu: 2e-2", "moo: 1", 'line 7 .*unknown parameter "moo"'),
        ("mu: 2e-2", "beta: 1", "both set and fitted"),
        ("lognormal, median: 0.3, sigma", "normal, mean: 0.3, sd", "cannot take.*lower: 0"),
        ("beta: {dist: lognormal, median: 0.3", "size: {dist: lognormal, median: 2", "S starts at"),
        ("model: sis.yaml", "model: trucking_swich", 'Did you mean "trucking_switch"'),
        ("survey.csv", "surveys.csv", 'Did you mean "survey.csv"'),
        ("survey.csv", "[survey.csv, ./survey.csv]", "listed twice"),
        ("start: 2000", "start: 2010", "survey.csv, line 2: the time 2004 is before the start"),
        ("start: 2000", "holdout_after: 2010", "leaves no dated observation"),
        ("start: 2000", "likelihoods: {prevalence: {dist: normal, sd: noise}}", "needs a prior"),
        ("  NO:", "  ../outside:", "becomes a folder"),
        ("  NO:", "  papers:", "used by the run itself"),
        ("seed: 1", "seed: 1\nseed: 2", "line 2: duplicate key"),
    ],
)
def test_a_faulty_config_is_refused_with_place_and_remedy(config, old, new, message):
    edit(config, old, new)
    with pytest.raises(InputError, match=message):
        load_config(config)


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("2005,prevalance,0.3,10,", 'unknown observable "prevalance". Did you mean "prevalence"'),
        ("2005,I,30%,10,", "counts people"),
        ("2005,I,30,,", "how uncertain"),
    ],
)
def test_data_that_do_not_suit_the_model_are_refused(config, write, row, message):
    write("survey.csv", f"{SURVEY}{row}\n")
    with pytest.raises(InputError, match=f"survey.csv, line 4: .*{message}"):
        load_config(config)


def test_a_prevalence_of_56_is_never_guessed_to_be_a_percentage(config, write):
    write("survey.csv", "time,observable,value,sd\n2004,prevalence,56,3\n")
    with pytest.raises(InputError, match=r"line 2: .*write 56% or 0\.56"):
        load_config(config)


def test_check_lists_the_problems_of_all_studies_and_files_at_once(config, cli, write):
    edit(config, "mu: 2e-2", "moo: 1")
    write("survey.csv", SURVEY.replace("2004,prevalence", "2004,prevalance"))
    config.write_text(config.read_text() + "  second: {model: sis.yaml, horizon: -1}\n")
    result = cli("check", "--configfile", config)
    assert result.exit_code == 1
    assert len(result.stderr.splitlines()) == 3


def test_a_fitted_parameter_that_affects_nothing_gets_a_warning(config, sis_file):
    edit(sis_file, "beta: 0.5", "beta: 2 * half, half: 0.25")
    config.write_text(config.read_text() + "      half: {dist: uniform, lower: 0, upper: 1}\n")
    [warning] = load_config(config).warnings
    assert '"half" affects nothing' in warning


def test_an_override_equals_the_same_value_in_the_file(config):
    overrides = ["seed=7", "studies={NO: {set: {mu: 1e-3}, priors: {beta: {sigma: 1}}}}"]
    overridden = load_config(config, overrides).studies["NO"]
    for old, new in [("seed: 1", "seed: 7"), ("2e-2", "1e-3"), ("sigma: 0.5", "sigma: 1")]:
        edit(config, old, new)
    assert overridden.fit_key == load_config(config).studies["NO"].fit_key


def test_the_fit_depends_on_what_the_data_say_and_not_on_their_order_or_on_wording(config, write):
    def key():
        return load_config(config).studies["NO"].fit_key

    original = key()
    header, *rows = SURVEY.splitlines()
    write("survey.csv", "\n".join([header, *rows[::-1]]))
    edit(config, "sigma: 0.5", "sigma: 0.5, reason: a guess")
    assert key() == original
    write("survey.csv", SURVEY.replace("26%", "27%"))
    assert key() != original


def test_the_default_config_is_clean_and_gives_every_reason_and_source():
    config = load_config(REPOSITORY / "config.yaml")
    assert config.warnings == ()
    for study in config.studies.values():
        assert all(prior.reason for prior in study.settings.priors.values())
        assert all(row.source for row in study.observations)
        assert study.settings.caveats


@pytest.mark.parametrize(
    ("kind", "files"), [("config", [REPOSITORY / "config.yaml"]), ("model", BUNDLED.glob("*.yaml"))]
)
def test_the_published_schemas_are_current_and_accept_our_own_files(cli, kind, files):
    schema = json.loads(cli("schema", kind).stdout)
    assert schema == json.loads((REPOSITORY / f"docs/schemas/{kind}.json").read_text())
    validator = jsonschema.Draft202012Validator(schema)
    for path in files:
        validator.validate(read_yaml(path).data)
    assert not validator.is_valid({"nmae": "misspelt"})


@pytest.mark.parametrize(
    ("old", "new", "advice"),
    [("delta * I", "delta", "needs * I"), ("mu * S", "-mu * S", "this rate is negative")],
)
def test_a_flow_that_looks_like_a_slip_gets_a_warning(config, sis_file, old, new, advice):
    edit(sis_file, old, new)
    [warning] = load_config(config).warnings
    assert advice in warning


def test_data_that_are_all_endemic_are_not_silently_projected_from_one_first_case(config, write):
    write("survey.csv", "time,observable,value,n\nendemic,prevalence,0.5,100\n")
    [warning] = load_config(config).warnings
    assert "project_from" in warning
    edit(config, "    start: 2000\n", "")
    loaded = load_config(config)
    assert (loaded.studies["NO"].settings.project_from, loaded.warnings) == ("endemic", ())


def test_calendar_years_with_a_start_at_zero_get_a_warning(config):
    edit(config, "start: 2000", "start: 0")
    assert "the data begin in 2004" in load_config(config).warnings[0]


def test_the_unit_of_time_follows_the_units_of_the_rates(config, sis_file):
    edit(sis_file, "beta: 0.5", "beta: {value: 0.5, unit: 1/day}")
    assert load_config(config).studies["NO"].model.time_unit == "day"
