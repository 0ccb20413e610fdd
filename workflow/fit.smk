# Needs a study's model, data and priors. Makes its posterior, and says what has changed.


rule ensemble:
    input:
        job=this_run.job("ensemble"),
    output:
        done="results/{study}/chunks/ensemble_{index}.done",
    log:
        "results/logs/{study}/ensemble_{index}.log",
    benchmark:
        "results/benchmarks/{study}/ensemble_{index}.tsv"
    conda:
        "environment.yaml"
    shell:
        "hivflow job ensemble {input.job:q} --index {wildcards.index} --log {log:q}"
        " --out {output.done:q}"


rule fit:
    input:
        job=this_run.job("fit"),
        ensembles=plan.ensembles,
    output:
        posterior=update("results/{study}/posterior.nc"),
        changes=update("results/{study}/changes.nc"),
    log:
        "results/logs/{study}/fit.log",
    benchmark:
        "results/benchmarks/{study}/fit.tsv"
    priority: 1  # all else waits for the fits
    conda:
        "environment.yaml"
    shell:
        "hivflow job fit {input.job:q} --log {log:q}"
        " --out {output.posterior:q} --out {output.changes:q}"


rule forecast:
    input:
        job=this_run.job("forecast"),
    output:
        forecast=update("results/{study}/forecast.nc"),
    log:
        "results/logs/{study}/forecast.log",
    benchmark:
        "results/benchmarks/{study}/forecast.tsv"
    conda:
        "environment.yaml"
    shell:
        "hivflow job forecast {input.job:q} --log {log:q}" " --out {output.forecast:q}"


rule check_against:
    input:
        job=this_run.job("check_against"),
        posterior="results/{study}/posterior.nc",
    output:
        scores=update("results/{study}/check_against.nc"),
    log:
        "results/logs/{study}/check_against.log",
    benchmark:
        "results/benchmarks/{study}/check_against.tsv"
    conda:
        "environment.yaml"
    shell:
        "hivflow job check_against {input.job:q} --log {log:q}"
        " --posterior {input.posterior:q} --out {output.scores:q}"
