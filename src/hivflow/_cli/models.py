"""`hivflow models`."""

from pathlib import Path

import click

from hivflow._errors import InputError

_FILE = click.Path(dir_okay=False, path_type=Path)


@click.command()
@click.argument("name", required=False)
@click.option("--latex", is_flag=True, help="Print only the equations, as LaTeX.")
@click.option("--diagram", type=_FILE, help="Save the flow diagram as .png, .svg or .pdf.")
@click.option("--sbml", "sbml_path", type=_FILE, help="Save the model as SBML.")
def command(name: str | None, latex: bool, diagram: Path | None, sbml_path: Path | None) -> None:
    """List the bundled models, or show one. NAME may also be a model file."""
    from hivflow._describe.sbml import sbml
    from hivflow._describe.text import as_latex, as_text
    from hivflow._files.atomic import write_file
    from hivflow._model.load import bundled_models, load_model
    from hivflow._text_tables import aligned

    if name is None:
        if latex or diagram or sbml_path:
            raise InputError("--latex, --diagram and --sbml apply to one model. Add its name.")
        rows = [(bundled, load_model(bundled).title) for bundled in bundled_models()]
        click.echo("\n".join(aligned(rows, indent="")))
        return
    model = load_model(name)
    if diagram:
        from hivflow._describe.dataset import describe
        from hivflow._report.figures.diagram import diagram_figure
        from hivflow._report.figures.saving import save_figure

        save_figure(lambda: diagram_figure(describe(model)), diagram)
    if sbml_path:
        write_file(sbml_path, sbml(model))
    click.echo(as_latex(model) if latex else as_text(model))
