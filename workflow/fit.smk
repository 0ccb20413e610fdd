"""Needs a study's model, data and priors. Makes its posterior, and says what has changed."""


rule ensemble:
    input:
        job=plan.job("fit"),
    output:
        "results/{study}/chunks/ensemble_{index}.done",
    log:
        "results/logs/{study}/ensemble_{index}.log",
    benchmark:
        "results/benchmarks/{study}/ensemble_{index}.tsv"
    shell:
        "{HIVFLOW:q} ensemble --index {wildcards.index} --log {log:q} {output[0]:q} {input:q}"


rule fit:
    input:
        job=plan.job("fit"),
        ensembles=plan.ensembles,
    output:
        update("results/{study}/posterior.nc"),
        update("results/{study}/changes.nc"),
        receipt=receipt("fit", "{study}"),
    log:
        "results/logs/{study}/fit.log",
    benchmark:
        "results/benchmarks/{study}/fit.tsv"
    priority: 1  # all else waits for the fits
    shell:
        "{HIVFLOW:q} fit --log {log:q} {output[0]:q} {input:q} && touch {output.receipt:q}"


rule forecast:
    input:
        job=plan.job("forecast"),
    output:
        update("results/{study}/forecast.nc"),
        receipt=receipt("forecast", "{study}"),
    log:
        "results/logs/{study}/forecast.log",
    benchmark:
        "results/benchmarks/{study}/forecast.tsv"
    shell:
        "{HIVFLOW:q} forecast --log {log:q} {output[0]:q} {input:q} && touch {output.receipt:q}"
