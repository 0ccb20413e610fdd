import re

import pytest

from hivflow._errors import InputError
from hivflow._study.load import load_config

UNMARKED = """
    compartments: {S: 990, I: 10}
    flows: [{from: S, to: I, rate: 0.001 * S * I}]
"""
MANY = [index / 100 for index in range(100)]


def test_a_study_gets_default_interventions_only_where_they_can_work(study):
    def names(**keys):
        made = study(**keys)
        return made.sweep_names

    assert names() == ["condom", "vaccine", "cure"]
    assert names(interventions={}) == names(model=UNMARKED) == []
    assert names(interventions=["prep"], packages={"two": ["prep", "cure"]}) == ["prep", "two"]


def test_settings_that_are_left_out_get_their_defaults(study):
    made = study(interventions={"jab": {"kind": "vaccine", "efficacy": 0.3}})
    [member] = made.settings.sweep("jab", made.model).members
    assert member.values["efficacy"] == (0.3,)
    assert member.values["waning"] == (0, 0.1)


def test_chunks_grow_with_the_work(study):
    small, large = study(), study(draws=100_000)
    assert small.chunk_count("vaccine") == 1
    assert large.chunk_count("vaccine") == 10


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"interventions": {"condoms": {}}}, 'Did you mean "condom"?'),
        ({"interventions": {"condom": {"coverage": [0, 50]}}}, "Write 50% as 0.5"),
        ({"interventions": {"condom": {"coverage": [0.5, 0.5]}}}, "each once"),
        ({"interventions": {"condom": {"coverage": []}}}, "one or more values"),
        ({"interventions": {"cure": {"cure_rate": -1}}}, "greater than or equal to 0"),
        ({"interventions": {"cure": {"coverage": 1}}}, "cure has no `coverage`"),
        ({"interventions": {"cure": {"groups": "men"}}}, 'unknown group "men"'),
        ({"interventions": {"cure": {"start": 2030}}}, "outside the projection"),
        ({"interventions": {"cure": {"start": 3, "end": 2}}}, "must be after the start"),
        ({"interventions": {"../cure": {"kind": "cure"}}}, "becomes a file name"),
        (
            {"interventions": {"vaccine": {"coverage": MANY, "efficacy": MANY, "waning": MANY}}},
            "1,000,000 combinations",
        ),
        (
            {"draws": 100_000, "interventions": {"condom": {"coverage": MANY, "efficacy": MANY}}},
            "lower `draws`",
        ),
        ({"model": UNMARKED, "interventions": ["condom"]}, "Add `kind: infection`"),
        ({"packages": {"Cure": ["condom"]}}, "used twice"),
        ({"packages": {"mix": []}}, "needs 1 to 6"),
        ({"packages": {"mix": ["condom", "vacine"]}}, 'Did you mean "vaccine"?'),
        ({"halve": "prevalance"}, 'Did you mean "prevalence"?'),
        ({"model": "trucking_sis", "halve": "deaths"}, "running total"),
        ({"costs": {"unit_costs": {"condoms": 1}}}, 'Did you mean "condom"?'),
        ({"sensitivity": {"ranges": {"bta": [0, 1]}}}, 'Did you mean "beta"?'),
        ({"sensitivity": {"ranges": {"beta": [1]}}}, "[lower, upper]"),
        ({"sensitivity": {"ranges": {"beta": [2, 1]}}}, "must be below upper"),
        ({"sensitivity": {"ranges": {"size": [-5, 5]}}}, "the model cannot take"),
        ({"sensitivity": {"projected": "X"}}, 'unknown observable "X"'),
        ({"sensitivity": {"at": -1}}, "projections begin at 0"),
    ],
)
def test_a_mistake_is_refused_with_its_line_and_a_remedy(study, keys, message):
    with pytest.raises(InputError, match=rf"config.yaml, line \d+.*{re.escape(message)}"):
        study(**keys)


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ("sensitivity: {samples: 1000}", "1,024 are used"),
        ("interventions: [vaccine]", "nobody is vaccinated"),
        ("costs: {unit_costs: {condom: 1}}", "no cost for cure, vaccine"),
    ],
)
def test_a_setting_that_will_not_do_what_it_says_is_warned_of(write, entry, message):
    config = load_config(write("config.yaml", f"studies: {{test: {{model: sir, {entry}}}}}"))
    assert message in "\n".join(config.warnings)
