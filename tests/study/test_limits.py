"""Oversize input is refused where it is declared, before it is written out."""

import pytest

from hivflow._errors import InputError
from hivflow._files.yaml import parse_yaml
from hivflow._model.load import load_model

HUNDRED = [f"x{index}" for index in range(100)]
FIVE = ["da", "db", "dc", "dd", "de"]
EVERYWHERE = {"all": {"all": {"all": {"all": {"all": 1}}}}}
TIMES = "".join(f"all,all,{time},{time}\n" for time in range(600))


@pytest.mark.parametrize(
    ("value", "table", "refusal"),
    [
        ({"table": "t.csv"}, f"{','.join(FIVE)},value\n{'all,' * 5}1", "t.csv, line 1: .*250,000"),
        ({"over": FIVE, "value": EVERYWHERE}, "", r"\(parameters.p\): .*250,000"),
        ({"table": "t.csv"}, f"da,db,time,value\n{TIMES}", "t.csv, line 502: .*5,000,000"),
    ],
    ids=["a row of all", "a listing of all", "rows of all over time"],
)
def test_a_value_for_too_many_strata_is_refused(write, value, table, refusal):
    write("t.csv", table)
    model = {"dimensions": dict.fromkeys(FIVE, HUNDRED), "parameters": {"p": value}}
    with pytest.raises(InputError, match=refusal):
        load_model(write("m.yaml", str(model | {"compartments": {"S": 1}})))


@pytest.mark.parametrize(("over", "place"), [("[da, to_da]", "parameters.p"), ("to_da", "flows")])
def test_too_many_moves_are_refused_at_the_entry_that_makes_them(declare, monkeypatch, over, place):
    monkeypatch.setattr("hivflow._limits.MODEL_ENTRIES", 1_000)
    with pytest.raises(InputError, match=rf"\({place}.*over 1,000 entries. Merge"):
        declare(f"""
            dimensions: {{da: {HUNDRED}}}
            parameters: {{p: {{value: 0.1, over: {over}}}}}
            compartments: {{S: {{value: 1, over: da}}}}
            flows: [{{from: S, to: S, rate: p * S}}]
        """)


@pytest.mark.parametrize(
    ("value", "limit"),
    [
        (list(range(200_000)), "10,000"),
        (dict.fromkeys(range(200_000), 1), "50,000"),
        ([[0] * 1_000] * 1_000, "100,000"),
    ],
    ids=["list", "mapping", "matrix"],
)
def test_a_file_with_too_many_entries_is_refused_unread(value, limit):
    with pytest.raises(InputError, match=rf"f.yaml, line 2 \(long\): .*limit of {limit} "):
        parse_yaml(f"short: [1, 2]\nlong: {value}", "f.yaml")


def test_too_many_budgets_or_interventions_are_refused(study):
    keys = {"interventions": {"condom": {}}, "costs": {"unit_costs": {"condom": 1}}}
    assert study(**keys, allocation={"budgets": list(range(1, 1_001))}).allocation_chunks == 1
    with pytest.raises(InputError, match=r"allocation.budgets\): there are over 1,000 budgets"):
        study(**keys, allocation={"budgets": list(range(1, 1_002))})
    with pytest.raises(InputError, match="over 1,000 interventions"):
        study(interventions={f"c{index}": {"kind": "condom"} for index in range(1_001)})
