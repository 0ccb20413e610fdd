"""Needs the posterior. Makes a dataset for each intervention and package, and weighs their costs."""


rule sweep_chunk:
    input:
        job=plan.job("sweep"),
        posterior="results/{study}/posterior.nc",
    output:
        "results/{study}/chunks/sweep_{name}.{index}.nc",
    log:
        "results/logs/{study}/sweep_{name}.{index}.log",
    benchmark:
        "results/benchmarks/{study}/sweep_{name}.{index}.tsv"
    shell:
        "{HIVFLOW:q} sweep_chunk --index {wildcards.index} --log {log:q} {output[0]:q} {input:q}"


rule sweep:
    input:
        job=plan.job("sweep"),
        posterior="results/{study}/posterior.nc",
        chunks=plan.sweep_chunks,
    output:
        update("results/{study}/interventions/{name}.nc"),
        receipt=receipt("sweep", "{study}", "{name}"),
    log:
        "results/logs/{study}/sweep_{name}.log",
    benchmark:
        "results/benchmarks/{study}/sweep_{name}.tsv"
    shell:
        "{HIVFLOW:q} sweep --log {log:q} {output[0]:q} {input:q} && touch {output.receipt:q}"


rule decisions:
    input:
        job=plan.job("decisions"),
        posterior="results/{study}/posterior.nc",
        sweeps=plan.sweeps,
    output:
        update("results/{study}/decisions.nc"),
        receipt=receipt("decisions", "{study}"),
    log:
        "results/logs/{study}/decisions.log",
    benchmark:
        "results/benchmarks/{study}/decisions.tsv"
    shell:
        "{HIVFLOW:q} decisions --log {log:q} {output[0]:q} {input:q} && touch {output.receipt:q}"
