"""config + models + data -> fit -> projection | sensitivity | interventions -> report

The config is not read through Snakemake's `configfile`, which would merge the default studies
into a user's own, and would turn nested --config values into text.
"""

from hivflow._workflow.guard import claim_folder, lift_default_rate_limit
from hivflow._workflow.job import receipt
from hivflow._workflow.plan import Plan

plan = Plan.from_workflow(workflow)
HIVFLOW = plan.command


report: "workflow/report/workflow.rst"


wildcard_constraints:
    study=plan.study_pattern,
    name=r"\w+",
    index=r"\d+",


rule all:
    input:
        "results/report.html",
        "results/brief.pdf",
    localrule: True


include: "workflow/fit.smk"
include: "workflow/project.smk"
include: "workflow/sensitivity.smk"
include: "workflow/interventions.smk"
include: "workflow/report.smk"


onstart:
    claim_folder()
    lift_default_rate_limit(workflow)


onsuccess:
    plan.announce_report()
