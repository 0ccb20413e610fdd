# config + models + data -> fit -> projection | sensitivity | interventions -> report
#
# The config is not read through Snakemake's `configfile`, which would merge the default studies
# into a user's own, and would turn nested --config values into text.

from hivflow._workflow.run import Run

this_run = Run(workflow, rules)
plan = this_run.plan
shell.prefix(this_run.shell_prefix)


report: "workflow/report/workflow.rst"


wildcard_constraints:
    study=this_run.study_pattern,
    name=r"\w+",
    index=r"\d+",


rule all:
    input:
        page="results/report.html",
        brief="results/brief.pdf",
        workbook="results/estimates.xlsx",
    localrule: True


include: "workflow/fit.smk"
include: "workflow/project.smk"
include: "workflow/sensitivity.smk"
include: "workflow/interventions.smk"
include: "workflow/report.smk"


this_run.prepare()


onstart:
    this_run.begin()


onsuccess:
    this_run.end(succeeded=True)


onerror:
    this_run.end(succeeded=False)
