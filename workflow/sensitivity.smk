"""Makes elasticities and given-data indices from the posterior, and Sobol indices from the priors."""


rule sensitivity:
    input:
        job=plan.job("sensitivity"),
        posterior="results/{study}/posterior.nc",
    output:
        update("results/{study}/sensitivity/local.nc"),
        update("results/{study}/sensitivity/given_data.nc"),
        receipt=receipt("sensitivity", "{study}"),
    log:
        "results/logs/{study}/sensitivity.log",
    benchmark:
        "results/benchmarks/{study}/sensitivity.tsv"
    shell:
        "{HIVFLOW:q} sensitivity --log {log:q} {output[0]:q} {input:q} && touch {output.receipt:q}"


rule sobol_chunk:
    input:
        job=plan.job("sobol"),
    output:
        "results/{study}/chunks/sobol_{index}.nc",
    log:
        "results/logs/{study}/sobol_{index}.log",
    benchmark:
        "results/benchmarks/{study}/sobol_{index}.tsv"
    shell:
        "{HIVFLOW:q} sobol_chunk --index {wildcards.index} --log {log:q} {output[0]:q} {input:q}"


rule sobol:
    input:
        job=plan.job("sobol"),
        posterior="results/{study}/posterior.nc",  # only to mark the result if the fit has not converged
        chunks=plan.sobol_chunks,
    output:
        update("results/{study}/sensitivity/sobol.nc"),
        receipt=receipt("sobol", "{study}"),
    log:
        "results/logs/{study}/sobol.log",
    benchmark:
        "results/benchmarks/{study}/sobol.tsv"
    shell:
        "{HIVFLOW:q} sobol --log {log:q} {output[0]:q} {input:q} && touch {output.receipt:q}"
