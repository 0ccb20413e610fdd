# Needs the datasets. Makes each study's figures, tables and text, and from those the report.


rule chapter:
    input:
        job=this_run.job("chapter"),
        datasets=plan.datasets,
    output:
        text="results/{study}/chapter.json",
        figures=report(
            directory("results/{study}/figures"),
            patterns=["{item}.png"],
            caption="report/figures.rst",
            category="{study}",
            subcategory="Figures",
        ),
        tables=report(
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
    conda:
        "environment.yaml"
    shell:
        "hivflow job chapter {input.job:q} --log {log:q}"
        " {input.datasets:q}"
        " --out {output.text:q}"


rule papers:
    input:
        job=this_run.job("papers"),
    output:
        claims=update("results/papers/papers.nc"),
    log:
        "results/logs/papers/check.log",
    benchmark:
        "results/benchmarks/papers/check.tsv"
    conda:
        "environment.yaml"
    shell:
        "hivflow job papers {input.job:q} --log {log:q}" " --out {output.claims:q}"


rule papers_chapter:
    input:
        job=this_run.job("papers_chapter"),
        claims="results/papers/papers.nc",
    output:
        text="results/papers/chapter.json",
        figures=report(
            directory("results/papers/figures"),
            patterns=["{item}.png"],
            caption="report/figures.rst",
            category="papers",
            subcategory="Figures",
        ),
        tables=report(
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
    conda:
        "environment.yaml"
    shell:
        "hivflow job papers_chapter {input.job:q} --log {log:q}"
        " {input.claims:q}"
        " --out {output.text:q}"


rule assemble:
    input:
        job=this_run.job("assemble"),
        chapters=plan.chapters,
        posteriors=plan.posteriors,
    output:
        page=report(update("results/report.html"), caption="report/report.rst", category="Report"),
        brief=update("results/brief.pdf"),
        workbook=update("results/estimates.xlsx"),
    log:
        "results/logs/report.log",
    benchmark:
        "results/benchmarks/report.tsv"
    conda:
        "environment.yaml"
    shell:
        "hivflow job assemble {input.job:q} --log {log:q}"
        " {input.chapters:q} {input.posteriors:q}"
        " --out {output.page:q} --out {output.brief:q} --out {output.workbook:q}"
