"""A run in which one result is withheld and another is harm."""

import json

import pytest
import xarray as xr

MODEL = """
groups: [a, b]
parameters: {beta: 0.5, delta: 0.1}
compartments: {S_<g>: 900, I_<g>: 100}
infected: [I_<g>]
definitions: {N: sum(S_<h> + I_<h>), P: sum(I_<h>) / N}
flows:
  - {from: S_<g>, to: I_<g>, rate: beta * S_<g> * (exp(-3 * P) * I_a + I_b) / N, kind: infection}
  - {from: I_<g>, to: S_<g>, rate: delta * I_<g>, kind: disease_death}
observables: {prevalence: P}
"""
CONFIG = """
studies:
  s:
    model: open.yaml
    interventions:
      treatment: {coverage: [0, 0.5], groups: a}
      prep: {coverage: [0, 0.5]}
      relapse: {kind: change, parameter: beta, factor: [1, 2]}
    costs: {unit_costs: {treatment: 200, prep: 50, relapse: -10}}
"""


@pytest.mark.system
def test_a_withheld_result_stops_no_other_and_harm_is_called_harm(fresh):
    (fresh.folder / "open.yaml").write_text(MODEL)
    (fresh.folder / "config.yaml").write_text(CONFIG)
    assert "infectious(" in fresh.run()
    summary = json.loads((fresh.results / "s/chapter.json").read_text())["summary"]
    assert summary["action"].startswith("“PrEP”, at 50% coverage and 75% efficacy, would prevent")
    harm, withheld = summary["actions"][-2:]
    assert harm.startswith("“relapse”, with beta raised 2-fold, would add")
    assert withheld.startswith("The effect of “Treatment as prevention” is withheld")
    assert "infectious(I + 0.1 * A)" in (fresh.results / "report.html").read_text()
    options = xr.load_dataset(fresh.results / "s/decisions.nc").option.values
    assert list(options) == ["Do nothing", "PrEP 50%", "relapse: beta × 2"]
