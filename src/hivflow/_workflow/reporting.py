"""The rules that make the report. They stand apart so that a change here reruns no analysis."""

from hivflow._files import datasets
from hivflow._workflow.stages import Task


def chapter(task: Task) -> None:
    from hivflow._report.results import Results
    from hivflow._report.study import write_chapter

    write_chapter(Results.read(task.study, task.inputs), task.output)


def papers_chapter(task: Task) -> None:
    from hivflow._report.papers import write_chapter

    write_chapter(datasets.load(task.inputs[0]), task.output)


def assemble(task: Task) -> None:
    from hivflow._inference.fit import compare
    from hivflow._report.assemble import write_report

    chapters = [path for path in task.inputs if path.suffix == ".json"]
    posteriors = {p.parent.name: datasets.load(p) for p in task.inputs if p.suffix == ".nc"}
    write_report(task.job.settings, chapters, compare(posteriors), task.output)
