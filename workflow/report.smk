"""Needs the datasets. Makes each study's figures, tables and text, and from those the report."""


rule chapter:
    input:
        job=plan.job("chapter"),
        datasets=plan.datasets,
    output:
        "results/{study}/chapter.json",
        report(
            directory("results/{study}/figures"),
            patterns=["{item}.png"],
            caption="report/figures.rst",
            category="{study}",
            subcategory="Figures",
        ),
        report(
            directory("results/{study}/tables"),
            patterns=["{item}.csv"],
            caption="report/tables.rst",
            category="{study}",
            subcategory="Tables",
        ),
    log:
        "results/logs/{study}/chapter.log",
    benchmark:
        "results/benchmarks/{study}/chapter.tsv"
    shell:
        "{HIVFLOW:q} chapter --log {log:q} {output[0]:q} {input:q}"


rule papers:
    input:
        job=plan.job("papers"),
    output:
        update("results/papers/papers.nc"),
        receipt=receipt("papers"),
    log:
        "results/logs/papers/check.log",
    benchmark:
        "results/benchmarks/papers/check.tsv"
    shell:
        "{HIVFLOW:q} papers --log {log:q} {output[0]:q} {input:q} && touch {output.receipt:q}"


rule papers_chapter:
    input:
        job=plan.job("papers_chapter"),
        dataset="results/papers/papers.nc",
    output:
        "results/papers/chapter.json",
        report(
            directory("results/papers/figures"),
            patterns=["{item}.png"],
            caption="report/figures.rst",
            category="papers",
            subcategory="Figures",
        ),
        report(
            directory("results/papers/tables"),
            patterns=["{item}.csv"],
            caption="report/tables.rst",
            category="papers",
            subcategory="Tables",
        ),
    log:
        "results/logs/papers/chapter.log",
    benchmark:
        "results/benchmarks/papers/chapter.tsv"
    shell:
        "{HIVFLOW:q} papers_chapter --log {log:q} {output[0]:q} {input:q}"


rule assemble:
    input:
        job=plan.job("assemble"),
        parts=plan.report_parts,
    output:
        report(update("results/report.html"), caption="report/report.rst", category="Report"),
        update("results/brief.pdf"),
        receipt=receipt("assemble"),
    log:
        "results/logs/report.log",
    benchmark:
        "results/benchmarks/report.tsv"
    shell:
        "{HIVFLOW:q} assemble --log {log:q} {output[0]:q} {input:q} && touch {output.receipt:q}"
