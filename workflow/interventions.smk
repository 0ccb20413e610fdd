# Needs the posterior. Makes a dataset for each intervention and package, and weighs their costs.


rule sweep_chunk:
    input:
        job=this_run.job("sweep_chunk"),
        posterior="results/{study}/posterior.nc",
    output:
        chunk="results/{study}/chunks/sweep_{name}.{index}.nc",
    log:
        "results/logs/{study}/sweep_{name}.{index}.log",
    benchmark:
        "results/benchmarks/{study}/sweep_{name}.{index}.tsv"
    conda:
        "environment.yaml"
    shell:
        "hivflow job sweep_chunk {input.job:q} --index {wildcards.index} --log {log:q}"
        " --posterior {input.posterior:q}"
        " --out {output.chunk:q}"


rule sweep:
    input:
        job=this_run.job("sweep"),
        posterior="results/{study}/posterior.nc",
        chunks=plan.sweep_chunks,
    output:
        sweep=update("results/{study}/interventions/{name}.nc"),
    log:
        "results/logs/{study}/sweep_{name}.log",
    benchmark:
        "results/benchmarks/{study}/sweep_{name}.tsv"
    conda:
        "environment.yaml"
    shell:
        "hivflow job sweep {input.job:q} --log {log:q}"
        " --posterior {input.posterior:q} {input.chunks:q}"
        " --out {output.sweep:q}"


rule decisions:
    input:
        job=this_run.job("decisions"),
        posterior="results/{study}/posterior.nc",
        sweeps=plan.sweeps,
    output:
        decisions=update("results/{study}/decisions.nc"),
    log:
        "results/logs/{study}/decisions.log",
    benchmark:
        "results/benchmarks/{study}/decisions.tsv"
    conda:
        "environment.yaml"
    shell:
        "hivflow job decisions {input.job:q} --log {log:q}"
        " --posterior {input.posterior:q} {input.sweeps:q}"
        " --out {output.decisions:q}"


rule allocation_chunk:
    input:
        job=this_run.job("allocation_chunk"),
        posterior="results/{study}/posterior.nc",
    output:
        chunk="results/{study}/chunks/allocation_{index}.nc",
    log:
        "results/logs/{study}/allocation_{index}.log",
    benchmark:
        "results/benchmarks/{study}/allocation_{index}.tsv"
    conda:
        "environment.yaml"
    shell:
        "hivflow job allocation_chunk {input.job:q} --index {wildcards.index} --log {log:q}"
        " --posterior {input.posterior:q}"
        " --out {output.chunk:q}"


rule allocation:
    input:
        job=this_run.job("allocation"),
        posterior="results/{study}/posterior.nc",
        chunks=plan.allocation_chunks,
    output:
        allocation=update("results/{study}/allocation.nc"),
    log:
        "results/logs/{study}/allocation.log",
    benchmark:
        "results/benchmarks/{study}/allocation.tsv"
    conda:
        "environment.yaml"
    shell:
        "hivflow job allocation {input.job:q} --log {log:q}"
        " --posterior {input.posterior:q} {input.chunks:q}"
        " --out {output.allocation:q}"


rule attribution:
    input:
        job=this_run.job("attribution"),
        posterior="results/{study}/posterior.nc",
    output:
        attribution=update("results/{study}/attribution.nc"),
    log:
        "results/logs/{study}/attribution.log",
    benchmark:
        "results/benchmarks/{study}/attribution.tsv"
    conda:
        "environment.yaml"
    shell:
        "hivflow job attribution {input.job:q} --log {log:q}"
        " --posterior {input.posterior:q}"
        " --out {output.attribution:q}"
