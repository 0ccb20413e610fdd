import codecs
import pickle

import numpy as np
import pytest

import hivflow
from hivflow import InputError
from hivflow._engine import r0
from hivflow._model.cautions import cautions
from hivflow._model.load import load_model
from hivflow._model.probes import units

MIXING = """
groups: {NO: Norwegians, SE: Swedes, DK: Danes}
parameters:
  b_NO_SE: 9
  b_<g>_<h>: {value: 1e-3, description: contact of <g> with <h>}
  moving: 0.1
compartments: {S_<g>: 99, I_<g>: 1}
infected: [I_<g>]
flows:
  - {from: S_<g>, to: I_<g>, rate: S_<g> * sum(b_<g>_<h> * I_<h>), kind: infection}
  - {from: S_<g>, to: S_<h>, rate: moving * S_<g>}
"""


def test_groups_repeat_declarations_and_a_name_written_out_wins(declare):
    model = declare(MIXING)
    values = {name: value[0] for name, value in model.resolve().items()}
    assert (values["b_NO_SE"], values["b_SE_NO"], values["b_DK_DK"]) == (9, 0.001, 0.001)
    assert model.parameters["b_NO_SE"].description == "contact of Norwegians with Swedes"
    assert model.infected == ("I_NO", "I_SE", "I_DK")
    assert len(model.flows) == 3 + 6


def test_a_model_extends_another_and_replaces_its_named_flow(sis_file, declare):
    model = declare("""
        extends: sis.yaml
        parameters: {beta: 0.6, half: beta / 2}
        flows:
          - {name: infection, from: S, to: I, rate: half * S * I / N, kind: infection}
    """)
    assert len(model.flows) == 5
    assert r0(model) == pytest.approx(0.3 / 0.12)
    assert r0(model, {"beta": 1.2}) == pytest.approx(0.6 / 0.12)
    assert r0(model, {"beta": 1.2, "half": 0.12}) == pytest.approx(1)


@pytest.mark.parametrize(
    "save",
    [
        lambda text: codecs.BOM_UTF8 + text.encode(),
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: text.encode("utf-16-be"),
        lambda text: (text + "# café\n").encode("cp1252"),
        lambda text: text.replace("0.02", "2e-2").replace("  ", "\xa0\xa0").encode(),
    ],
)
def test_a_model_reads_the_same_however_it_was_saved(sis_file, save):
    sis_file.write_bytes(save(sis_file.read_text()))
    assert r0(load_model(sis_file)) == pytest.approx(0.5 / 0.12)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("mu * I", "mu * J", r'line 10 \(flows\[4\]\): unknown name "J"'),
        ("beta * S", "betta * S", 'line 8 .*Did you mean "beta"'),
        ("observables", "observabels", 'line 12 .*Did you mean "observables"'),
        ("kind: infection", "kind: infectoin", 'line 8 .*Did you mean "infection"'),
        ("kind: infection, ", "", "no flow is marked as an infection"),
        ("[I]", "[S, I]", "Leave out the susceptible"),
        ("[I]", "[X]", 'unknown compartment "X"'),
        ("mu: 0.02", "mu: 0.02, mu: 0.03", 'line 2: duplicate key "mu"'),
        ("{N: S + I}", "{N: S + M, M: N}", "circular definition: [NM] uses [NM] uses"),
        ("mu: 0.02", "mu: mu", "circular definition: mu uses mu"),
        ("mu: 0.02", "mu: 0.02 * t", "Move it to `definitions`"),
        ("mu: 0.02", "mu: 0.02, S: 1", "already the name of a parameter"),
        ("mu: 0.02", "mu: 0.02, t: 1", "reserved"),
        ("mu: 0.02", "mu: {value: -1, lower: 0}", "mu is -1"),
        ("mu: 0.02", "mu: 0.02, 'x); import os': 1", "cannot be a name"),
        ("mu: 0.02", "mu: !!python/name:os.system ''", "tag .* is not supported"),
        ("size - 1", "N - 1", "an initial value cannot use"),
        ("size - 1", "1 - size", "S starts at -999"),
        ("rate: mu * S", "rate: yearly(S)", "go in `observables`"),
        ("mu: 0.02", "mu: 0,02", "a decimal needs a point"),
        ("  prevalence", "\tprevalence", "line 13: .*spaces instead of tabs"),
        ("name: sis_with_deaths", "extends: sis.yaml", "in a circle"),
        ("name: sis_with_deaths", "format: 2", r"line 1 \(format\)"),
    ],
)
def test_a_faulty_model_is_refused_with_its_line(sis_file, old, new, message):
    sis_file.write_text(sis_file.read_text().replace(old, new))
    with pytest.raises(InputError, match=message) as error:
        load_model(sis_file)
    assert str(error.value).startswith(str(sis_file))


def test_a_call_with_commas_needs_no_quotes_inside_braces(sis_file):
    rate = "rate: min(delta, 9, 9) * max(I, 0), kind"
    sis_file.write_text(sis_file.read_text().replace("rate: delta * I, kind", rate))
    assert r0(load_model(sis_file)) == pytest.approx(0.5 / 0.12)


def test_runaway_aliases_and_groups_are_refused_before_they_are_expanded(declare):
    levels = [f"a{i}: &a{i} [{', '.join([f'*a{i - 1}'] * 9)}]" for i in range(1, 12)]
    with pytest.raises(InputError, match="aliases expanded"):
        declare("\n".join(["a0: &a0 [1]", *levels]))
    with pytest.raises(InputError, match="aliases expanded"):
        declare("a: &a [*a]")
    groups = [f"g{i}" for i in range(200)]
    with pytest.raises(InputError, match="characters"):
        declare(f"groups: {groups}\nparameters:\n  a_<g>_<h>: sum(1 + b_<h>)")
    with pytest.raises(InputError, match="10,001 compartments"):
        declare("compartments:\n" + "".join(f"  c{i}: 1\n" for i in range(10_001)))


def test_definitions_that_double_at_each_level_stay_small(declare):
    doubling = "".join(f"  d{i + 1}: (d{i} + d{i}) / 2\n" for i in range(1_500))
    model = declare(
        f"compartments: {{S: 9, I: 1}}\ninfected: [I]\ndefinitions:\n  d0: I\n{doubling}"
        "flows: [{from: S, to: I, rate: S * d1500, kind: infection}, {from: I, rate: 2 * I}]"
    )
    assert r0(model) == pytest.approx(5)


def test_a_ratio_between_zero_and_one_is_taken_for_a_share(sis_file):
    sis_file.write_text(sis_file.read_text() + "  odds: I / S\n  N: N\n  percent: 100 * I / N\n")
    sis_file.write_text(sis_file.read_text() + "  of_size: I / size\n  risk: beta * I / N\n")
    found = units(load_model(sis_file))
    assert [name for name, unit in found.items() if unit == "share"] == ["prevalence", "of_size"]


def test_a_model_can_be_sent_to_another_process(sis_file):
    model = hivflow.load_model(sis_file)
    copy = pickle.loads(pickle.dumps(model))
    np.testing.assert_array_equal(copy.simulate([0, 5]).I, model.simulate([0, 5]).I)


@pytest.mark.parametrize(("kind", "warnings"), [("", 1), (", kind: other", 0)])
def test_an_entry_of_the_infected_is_questioned_unless_its_kind_is_stated(
    sis_file, declare, kind, warnings
):
    entry = f"flows:\n  - {{to: I, rate: 0.01 * I{kind}}}"
    model = declare(sis_file.read_text().replace("flows:", entry))
    assert sum("grows with the infected" in text for _, text in cautions(model)) == warnings
