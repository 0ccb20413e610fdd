# Needs the posterior. Makes trajectories, R0, endemic levels, dynamics and yearly indicators.


rule project:
    input:
        job=this_run.job("project"),
        posterior="results/{study}/posterior.nc",
    output:
        projection=update("results/{study}/projection.nc"),
        structures=update("results/{study}/structures.nc"),
        dynamics=update("results/{study}/dynamics.nc"),
        indicators=update("results/{study}/indicators.nc"),
    log:
        "results/logs/{study}/project.log",
    benchmark:
        "results/benchmarks/{study}/project.tsv"
    conda:
        "environment.yaml"
    shell:
        "hivflow job project {input.job:q} --log {log:q}"
        " --posterior {input.posterior:q}"
        " --out {output.projection:q} --out {output.structures:q} --out {output.dynamics:q}"
        " --out {output.indicators:q}"
