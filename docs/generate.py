"""Write the parts of the manual that come from the models: `python docs/generate.py`."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

from PIL import Image

from hivflow._describe.dataset import describe
from hivflow._describe.text import as_markdown
from hivflow._model.load import bundled_models, load_model
from hivflow._papers.check import claims
from hivflow._report.figures.diagram import diagram_figure
from hivflow._report.figures.saving import save_figure
from hivflow._text_tables import markdown

DOCS = Path(__file__).parent
MARK = "<!-- The rest of this page is written by `python docs/generate.py`. -->"


def models() -> Iterator[str]:
    loaded = {name: load_model(name) for name in bundled_models()}
    rows = [(f"[`{name}`](#{name})", model.title, model.source) for name, model in loaded.items()]
    yield "## Models"
    yield "\n".join(markdown(("Name", "Model", "Source"), rows))
    for name, model in loaded.items():
        yield from (f"### {name}", f"![{model.title}](diagrams/{name}.png)", as_markdown(model))


def verdicts() -> Iterator[str]:
    columns = ["statement", "printed", "computed", "verdict"]
    for paper, rows in claims(seed=0).to_dataframe().groupby("paper", sort=False):
        yield f"## {paper}"
        yield "\n".join(markdown(("Claim", "Printed", "Computed", "Verdict"), rows[columns].values))


PAGES = {"bundled-models.md": models, "papers.md": verdicts}


def page(name: str) -> str:
    written, _ = (DOCS / name).read_text(encoding="utf-8").split(MARK)
    return "\n\n".join([written + MARK, *PAGES[name]()]) + "\n"


if __name__ == "__main__":
    for name in PAGES:
        (DOCS / name).write_text(page(name), encoding="utf-8")
    for name in bundled_models():
        path = DOCS / "diagrams" / f"{name}.png"
        save_figure(partial(diagram_figure, describe(load_model(name))), path)
        Image.open(path).convert("RGB").quantize(32).save(path, optimize=True)  # far smaller
