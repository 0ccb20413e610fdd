import re

import numpy as np
import pytest
from scipy.optimize import fsolve

from hivflow._engine.solve.stochastic import simulate_events
from hivflow._files.datasets import load, save
from hivflow._model.load import load_model
from hivflow._papers import kribs_zaleta
from hivflow._papers.check import check_papers
from hivflow._papers.lee import expected_deaths
from hivflow._papers.verdicts import Result, verdict
from hivflow._report.figures.papers import paper_figures
from hivflow._report.style import house_style

HOLDS, NEARLY, SLIP, NO = "holds", "holds within 1%", "differs, cause found", "not reproduced"
# From a separate calculation with SciPy, to the digits given. After "|" come those of the cause.
EXPECTED = {
    "lee_constant_endemic": (HOLDS, "14.2857 14.2857"),
    "lee_recruitment_endemic": (HOLDS, "6.25 14.2857 37.5"),
    "lee_figure_3_r0": (SLIP, "1.1667 | 1.3611"),
    "lee_threshold": (HOLDS, "0.51429"),
    "lee_r0_squared": (NO, "1.6456"),
    "lee_switch_15000": (HOLDS, "46896.6 120.67"),
    "lee_switch_10000": (HOLDS, "3793.1 7.209"),
    "lee_capped_endemic": (NEARLY, "49867 33245 | 49735 33156"),
    "lee_infected_after_5_years": (HOLDS, "117821 | 95316"),
    "lee_deaths_in_5_years": (SLIP, "38121"),
    "kz_r0": (HOLDS, "9.6005"),
    "kz_prevalence": (HOLDS, "85.97 92.26"),
    "kz_losses": (HOLDS, "9.97 7.71"),
    "kz_populations": (HOLDS, "34.75 61.32"),
    "kz_doubling": (NO, "146000"),
    "kz_speed": (NO, "1.3"),
    "kz_r0_if_endemic": ("our result", "2.27 | 2.27"),
    "kassem_elasticities": (NEARLY, "0.5 -0.3867 -0.3680 -0.1133 -0.1320 | -0.3869 -0.1319"),
    "kassem_condoms_50": (NO, "2.8 19.5 0.1 10.9 | 5 31"),
    "kassem_condoms_90": (NO, "20.7 100 1.2"),
    "mbare_r0": (NO, "0.04667 | 0.03614 0.01053 8.57"),
    "mbare_elasticities": (HOLDS, "1 -0.865 -2.357 -0.031 -0.032 0.065"),
    "mbare_other_elasticities": (NO, "-22.34 -0.721 0.584"),
    "mbare_drivers_lead": (HOLDS, "3.43"),
    "cheung_threshold": (HOLDS, "6.2"),
    "cheung_three_groups": (HOLDS, "3.5087 6.526"),
    "cheung_bisexual_factor": (HOLDS, "3.3326 2.4601"),
    "cheung_larger_minorities": (HOLDS, "4.4343 3.2768"),
    "cheung_entry_rate": (SLIP, "2.60 | 1.8"),
    "cheung_vaccine": (NO, "62.0 | 31"),
    "cheung_cure": (NO, "0.048"),
    "cheung_dies_out": (NO, "17 6"),
    "cheung_backward": (HOLDS, "0.600 | 0.4428 0.2657"),
}


@pytest.fixture(scope="module")
def checked(tmp_path_factory):
    path = tmp_path_factory.mktemp("papers") / "papers.nc"
    save(check_papers(seed=1), path, {})
    return load(path)


def numbers(claims, key, column):
    text = claims[column].sel(claim=key).item().replace(",", "")
    return np.array(re.findall(r"(?<!\w)-?\d+(?:\.\d+)?", text), dtype=float)


@pytest.mark.parametrize("key", EXPECTED)
def test_a_claim_gets_the_independently_computed_value_and_its_verdict(checked, key):
    claims, (expected_verdict, values) = checked["claims"], EXPECTED[key]
    assert claims["verdict"].sel(claim=key).item() == expected_verdict
    for column, listed in zip(("computed", "cause"), values.split("|"), strict=False):
        for text in listed.split():
            half_a_digit = 0.51 * 10.0 ** -len(text.partition(".")[2])
            assert np.abs(numbers(claims, key, column) - float(text)).min() <= half_a_digit


def test_the_three_group_endemic_point_solves_the_thesis_scaled_equations(checked):
    entry, contact = (
        np.array([0.28, 0.005, 0.015]),
        10 * np.array([[1, 1, 0], [1, 1, 1], [0, 1, 1]]),
    )

    def susceptible(i):
        return entry / (contact @ i + 1.86)

    i = fsolve(lambda i: susceptible(i) * (contact @ i) - i, entry)
    computed = numbers(checked["claims"], "cheung_endemic", "computed")
    assert computed == pytest.approx([*susceptible(i), *i], abs=6e-6)


def test_a_verdict_follows_the_model(monkeypatch):
    changed = load_model("trucking_switch").with_values({"beta_drivers": 0.5})
    monkeypatch.setattr(kribs_zaleta, "bundled", lambda _: changed)
    assert verdict(["9.6"], kribs_zaleta.results(seed=0)["kz_r0"]) == NO


@pytest.mark.parametrize(
    ("printed", "result", "expected"),
    [
        ("14.28", Result([14.2857]), HOLDS),
        ("14.28", Result([14.30]), NEARLY),
        ("14.28", Result([15]), NO),
        ("14.28", Result([15], alternative=[14.28]), SLIP),
        ("14.28", Result([15], alternative=[14.4]), NO),
        ("200,000", Result([210_000]), NO),
        ("86%", Result([0.8597]), HOLDS),
        ("<1", Result([1.001]), NO),
        (">1", Result([np.nan]), NO),
    ],
)
def test_a_verdict_goes_by_the_printed_precision(printed, result, expected):
    assert verdict([printed], result) == expected


def test_simulated_deaths_match_the_corrected_first_step_recursion_and_not_the_programmed_one():
    size, beta, delta = 20_000, 4.97 / 8.6, 1 / 8.6
    model = load_model("trucking_sis")
    runs = simulate_events(model, [0, 5], {"population": size}, ["I", "deaths"], runs=400, seed=1)
    deaths, reached = runs.outputs["deaths"][:, -1], round(runs.outputs["I"][:, -1].mean())
    span = size // 10, reached
    corrected = expected_deaths(lambda k: delta / (delta + beta * (size - k) / size), *span)
    programmed = expected_deaths(lambda k: size * delta / (delta + beta * (size - k)), *span)
    assert abs(deaths.mean() - corrected) < 4 * deaths.std() / np.sqrt(len(deaths))
    assert programmed > 1.7 * deaths.mean()


def test_the_figures_of_all_five_papers_are_drawn_from_the_saved_file(checked):
    with house_style():
        drawn = list(paper_figures(checked))
    papers = {stem.split("_")[0] for stem, _, _ in drawn}
    assert papers == {"lee", "kribs", "kassem", "mbare", "cheung"}
    for _, caption, figure in drawn:
        assert caption
        assert all(
            panel.lines and panel.get_xlabel() and panel.get_ylabel() for panel in figure.axes
        )
