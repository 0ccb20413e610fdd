import re
import runpy
from itertools import combinations, pairwise
from pathlib import Path

import libsbml
import numpy as np
import pytest
import roadrunner
from matplotlib.mathtext import MathTextParser
from matplotlib.patches import FancyBboxPatch

from hivflow._describe.dataset import describe
from hivflow._describe.equations import equations
from hivflow._describe.layout import positions
from hivflow._describe.sbml import sbml
from hivflow._engine.solve.system import slopes
from hivflow._engine.solve.trajectories import solve
from hivflow._errors import Place
from hivflow._files.datasets import load, save
from hivflow._model.expression import evaluate
from hivflow._model.load import bundled_models, load_model
from hivflow._model.notation import latex, plain
from hivflow._model.parser import parse
from hivflow._report.figures.diagram import diagram_figure
from hivflow._report.style import house_style
from hivflow._study.load import load_config

STRATIFIED = {"national", "netherlands", "south_africa"}  # shown once, in a shorthand
DOCS = Path(__file__).parents[2] / "docs"
AWKWARD = """
    title: 'Costs < $5 & "more"'
    parameters: {β: 0.4, time: 2, flow_1: 0.1, _: 3, lambda: β / 2}
    compartments: {S: {value: 90, description: "$x$ <b>"}, I: 10, Empty: 0}
    infected: [I]
    flows:
      - {from: S, to: I, rate: "piecewise(t, β, time, lambda) * S * I / (S + I)", kind: infection}
      - {from: I, to: S, rate: "flow_1 * I * (1 + sin(t)^2 + abs(cos(t))) * logistic(t - _)"}
      - {to: S, rate: "sqrt(I) + log(1 + S) - min(1, exp(-t)) + max(0, 1 - t)"}
    observables: {nobody: Empty / Empty, twice: 2 * total, total: cumulative(I)}
"""


def chain(length):
    names = [f"C{index}" for index in range(length)]
    flows = [{"from": a, "to": b, "rate": f"k * {a}"} for a, b in pairwise(names)]
    return str({"parameters": {"k": 1}, "compartments": dict.fromkeys(names, 1), "flows": flows})


@pytest.mark.parametrize(
    "text",
    [
        "a - (b - c)",
        "a / (b * c)",
        "(a^b)^c",
        "a^(b^c)",
        "-(a + b) * c",
        "(-a)^2",
        "a^(-2)",
        "a + (-2) * b",
        "a / (b / c)",
        "logistic((a - b) / c)",
        "1e-09 * min(a, b)",
    ],
)
def test_plain_text_keeps_the_meaning_and_latex_can_be_drawn(text):
    expression = parse(text, Place("test"))
    assert parse(plain(expression), Place("test")) is expression
    assert MathTextParser("path").parse(f"${latex(expression)}$").width > 0


@pytest.mark.parametrize("name", sorted({*bundled_models()} - STRATIFIED))
def test_the_printed_equations_are_those_that_are_solved(name):
    model = load_model(name)
    state = dict(
        zip(model.compartments, np.random.default_rng(0).uniform(1, 1e5, 99), strict=False)
    )
    known = {**model.resolve(), **state, "t": 2001.0}
    printed = [parse(e.text.split(" = ")[1], Place(name)) for e in equations(model)]
    changes = model.inline(printed[: len(model.compartments)])
    np.testing.assert_allclose(
        np.ravel(evaluate(changes, known)), np.ravel(evaluate(slopes(model), known)), rtol=1e-9
    )


def test_mathtext_draws_the_equations(write):
    models = [*map(load_model, ("trucking_saturation", "occupational", write("m.yaml", AWKWARD)))]
    lines = [line for model in models for e in equations(model) for line in e.latex.splitlines()]
    assert all(MathTextParser("path").parse(f"${line}$").width > 0 for line in lines)


def assert_sbml_agrees(model, start=0, end=20):
    text = sbml(model)
    assert len(text) < 2_000_000
    document = libsbml.readSBMLFromString(text)
    document.setConsistencyChecks(libsbml.LIBSBML_CAT_UNITS_CONSISTENCY, False)
    document.setConsistencyChecks(libsbml.LIBSBML_CAT_MODELING_PRACTICE, False)
    document.checkConsistency()
    assert document.getErrorLog().toString() == ""
    runner = roadrunner.RoadRunner(text)
    runner.integrator.relative_tolerance, runner.integrator.absolute_tolerance = 1e-10, 1e-9
    names = [name for name in model.outputs if f'id="{name}_rate"' not in text]
    ids = {name: re.sub(r"\W+", "_", name.replace("+", "_plus")).strip("_") for name in names}
    theirs = runner.simulate(start, end, 11, list(ids.values()))
    ours = solve(model, np.linspace(start, end, 11), outputs=names, rtol=1e-10).outputs
    for name in names:
        np.testing.assert_allclose(
            theirs[ids[name]], ours[name][0], rtol=2e-5, atol=1e-5, err_msg=name
        )


@pytest.mark.parametrize("name", bundled_models())
def test_libroadrunner_reproduces_the_exported_model(name):
    assert_sbml_agrees(load_model(name))


def test_libroadrunner_reproduces_the_study_of_a_spectrum_folder():
    config = DOCS.parent / "tests/promises/69cbd57/spectrum/config.yaml"
    assert_sbml_agrees(load_config(config).studies["national"].model, 1980.5, 2025)


def test_sbml_writes_what_recurs_only_once(write):
    levels = {f"x{n + 1}": f"x{n} * (2 - x{n}) / (1 + x{n})" for n in range(30)}
    model = {"compartments": {"x0": 0.9}, "flows": [{"from": "x0", "rate": "x30 * x0"}]}
    assert_sbml_agrees(load_model(write("m.yaml", str(model | {"observables": levels}))))


def test_sbml_carries_every_function_and_awkward_names(write):
    assert_sbml_agrees(load_model(write("m.yaml", AWKWARD)))


def test_sbml_names_a_yearly_count_as_the_rate_that_it_becomes():
    runner = roadrunner.RoadRunner(sbml(load_model("trucking_sis")))
    assert runner["replacements_needed_rate"] == pytest.approx(25_000 / 8.6)


@pytest.mark.parametrize("name", bundled_models())
def test_no_two_compartments_share_a_place_in_the_diagram(name):
    for (x0, y0), (x1, y1) in combinations(positions(load_model(name)).values(), 2):
        assert x0 != x1 or abs(y0 - y1) >= 1


@pytest.mark.parametrize(("length", "boxes"), [(2, 2), (15, 15), (100, 0)])
def test_a_diagram_is_drawn_from_the_saved_dataset_at_any_size(write, tmp_path, length, boxes):
    save(describe(load_model(write("m.yaml", chain(length)))), tmp_path / "m.nc", {})
    with house_style():
        figure = diagram_figure(load(tmp_path / "m.nc"))
        figure.draw_without_rendering()
    drawn = [patch for patch in figure.axes[0].patches if isinstance(patch, FancyBboxPatch)]
    assert len(drawn) == boxes
    assert all(figure.bbox.contains(*corner) for p in drawn for corner in p.get_extents().corners())


def test_the_command_lists_shows_and_exports(cli, write, tmp_path):
    assert [line.split()[0] for line in cli("models").stdout.splitlines()] == bundled_models()
    shown = cli("models", "one_group").stdout
    assert "dS/dt = entrants - b * S * I / population - mu * S" in shown
    assert "0.12 (assumed)" in shown
    files = ("--diagram", tmp_path / "d.svg", "--sbml", tmp_path / "m.xml")
    assert cli("models", write("m.yaml", AWKWARD), "--latex", *files).stdout.startswith("\\begin")
    assert "$x$ &lt;b&gt;" in (tmp_path / "d.svg").read_text()
    assert "<sbml" in (tmp_path / "m.xml").read_text()


@pytest.mark.parametrize(
    ("words", "remedy"),
    [
        (["sirr"], 'mean "sir"'),
        (["--latex"], "Add its name"),
        (["sir", "--diagram", "d.doc"], ".png"),
    ],
)
def test_the_command_explains_a_mistake(cli, words, remedy):
    result = cli("models", *words)
    assert (result.exit_code, remedy in result.stderr) == (1, True)


@pytest.mark.parametrize("name", ["bundled-models.md", "papers.md"])
def test_the_generated_pages_are_current(name):
    page = runpy.run_path(str(DOCS / "generate.py"))["page"]
    is_current = page(name) == (DOCS / name).read_text(encoding="utf-8")
    assert is_current, "run `python docs/generate.py`"
    assert sorted(path.stem for path in (DOCS / "diagrams").iterdir()) == bundled_models()
