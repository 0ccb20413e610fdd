"""The last words of a run: each study's answer and warnings, and where the report is."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from rich.console import Console
from rich.text import Text

from hivflow._report.document import Chapter
from hivflow._wording import counted, listed
from hivflow._workflow.bundle import REMOVED


def print_closing(
    chapters: Iterable[Path], report: Path, set_aside: Sequence[str], input_warnings: int
) -> None:
    lines = [Text()]
    for path in chapters:
        if summary := Chapter.model_validate_json(path.read_bytes()).summary:
            answer = summary.sureness if summary.alarm else f"{summary.heading} {summary.sureness}"
            lines.append(Text.assemble((f"{path.parent.name}: ", "bold"), answer))
            lines += (Text(f"  ! {warning}", "yellow") for warning in summary.warnings)
    if input_warnings:
        said = f"The inputs gave {counted(input_warnings, 'warning')}: see `hivflow check`."
        lines.append(Text(said, "yellow"))
    if set_aside:
        lines.append(Text(f"No longer in the config, so moved to {REMOVED}/: {listed(set_aside)}."))
    console = Console(stderr=True)
    console.print(*lines, sep="\n", soft_wrap=not console.is_terminal)
    console.print(Text(f"The report is at {report.resolve()}"), soft_wrap=True)
