"""Needs the posterior. Makes trajectories, R0, endemic levels and the model's dynamics."""


rule project:
    input:
        job=plan.job("project"),
        posterior="results/{study}/posterior.nc",
    output:
        update("results/{study}/projection.nc"),
        update("results/{study}/structures.nc"),
        update("results/{study}/dynamics.nc"),
        receipt=receipt("project", "{study}"),
    log:
        "results/logs/{study}/project.log",
    benchmark:
        "results/benchmarks/{study}/project.tsv"
    shell:
        "{HIVFLOW:q} project --log {log:q} {output[0]:q} {input:q} && touch {output.receipt:q}"
