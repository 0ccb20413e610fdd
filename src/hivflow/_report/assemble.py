"""Joins the chapters into the report, the brief and the workbook, and says what made them."""

import logging
import platform
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hivflow._files.atomic import write_file
from hivflow._fingerprint import package_versions
from hivflow._report.brief import render_brief
from hivflow._report.document import Chapter
from hivflow._report.page import render_page
from hivflow._report.workbook import render_workbook
from hivflow._report.writer import Writer
from hivflow._version import __version__

if TYPE_CHECKING:
    import xarray as xr


def write_report(
    run: Mapping[str, Any],
    paths: Sequence[Path],
    comparison: "xr.Dataset | None",
    report: Path,
    brief: Path,
    workbook: Path,
) -> None:
    """`run` has the resolved `config`, the `command`, and the `inputs` with their hashes."""
    results, config = report.parent, run["config"]
    chapters = [Chapter.model_validate_json(path.read_bytes()) for path in paths]
    parts = list(dict.fromkeys(["", *(chapter.part for chapter in chapters)]))
    chapters.sort(key=lambda chapter: (not chapter.summary, parts.index(chapter.part)))
    page = Writer(results)
    (results / "tables" / "model_comparison.csv").unlink(missing_ok=True)
    if comparison is not None:
        from hivflow._report.comparison import write_comparison  # xarray is slow to import

        write_comparison(comparison, {chapter.name: chapter.title for chapter in chapters}, page)
        chapters.append(Chapter(name="", title="Models compared", appendix=page.take_sections()))
    origin = f"Made by hivflow {__version__} with seed {config['seed']}."
    document, unprinted = render_brief(config["title"], chapters, origin)
    if unprinted:
        logging.getLogger(__name__).warning("%s", unprinted)
    _write_provenance(run, origin, page)
    page.text(unprinted, tone="warning")
    chapters.append(Chapter(name="", title="Provenance", appendix=page.take_sections()))
    write_file(brief, document)
    write_file(workbook, render_workbook(config["title"], chapters, origin))
    write_file(report, render_page(config, chapters, results))


def _write_provenance(run: Mapping[str, Any], origin: str, page: Writer) -> None:
    page.section("How to make this report again")
    page.text(origin, "With the inputs and versions below, this command gives the same numbers:")
    page.bullets([run["command"]])
    if run["warnings"]:
        page.text("Reading the inputs gave these warnings:")
        page.bullets(run["warnings"])
    page.table("inputs", "The input files.", ["File", "SHA-256"], map(list, run["inputs"].items()))
    versions = {"hivflow": __version__, "Python": platform.python_version(), **package_versions()}
    page.table("versions", "The software.", ["Package", "Version"], map(list, versions.items()))
