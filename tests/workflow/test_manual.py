"""The manual's examples, run as they are printed."""

import re
from pathlib import Path

import pytest
from ruamel.yaml import YAML

import hivflow

REPOSITORY = Path(__file__).parents[2]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (REPOSITORY / "docs" / page).read_text(), re.S)


def test_the_models_of_the_manual_have_the_r0_of_their_equations(write):
    expected = [0.5 / 0.12, 1 + 3**0.5, (0.97 * 2.4 / (0.146 * 0.173)) ** 0.5]
    models = [hivflow.load_model(write("m.yaml", text)) for text in blocks("models.md", "yaml")]
    assert [model.analyze()["r0"] for model in models] == pytest.approx(expected)


def test_the_example_clinic_is_the_tutorials_study():
    texts = [
        (REPOSITORY / "examples/clinic" / name).read_text()
        for name in ("clinic.yaml", "config.yaml")
    ]
    assert list(map(YAML(typ="safe").load, texts)) == list(
        map(YAML(typ="safe").load, blocks("tutorial.md", "yaml"))
    )


def test_the_python_examples_run(capsys, cli, tmp_path, monkeypatch):
    cli("init", tmp_path, "--example", "clinic")
    monkeypatch.chdir(tmp_path)
    for example in blocks("python.md", "python"):
        exec(example, {})
    assert (tmp_path / "projection.pdf").exists()
    assert float(capsys.readouterr().out.split()[-1]) == pytest.approx(9.6005 / 2**0.5, rel=1e-4)


def test_the_model_with_strata_keeps_its_coverage(write, tmp_path, monkeypatch, capsys):
    write("strata.yaml", *blocks("strata.md", "yaml"))
    write("coverage.csv", *blocks("strata.md", "csv"))
    monkeypatch.chdir(tmp_path)
    exec(*blocks("strata.md", "python"), {})
    assert float(capsys.readouterr().out.split()[-1]) == 0.375


def test_the_import_prints_what_the_manual_shows(cli, write, tmp_path, monkeypatch):
    for name, text in zip(
        ["surveys.csv", "people.csv"], blocks("importing.md", "csv"), strict=True
    ):
        write(name, text)
    monkeypatch.chdir(tmp_path)
    for session in "".join(blocks("importing.md", "console")).split("$ hivflow ")[1:]:
        command, _, shown = session.partition("\n")
        assert cli(*command.split()).output == shown


def test_links_lead_somewhere():
    for page in [REPOSITORY / "README.md", *(REPOSITORY / "docs").rglob("*.md")]:
        for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text()):
            assert (page.parent / target).exists(), f"{page.name}: {target}"
