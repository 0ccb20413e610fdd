# Makes elasticities and given-data indices from the posterior, and Sobol indices from the priors.


rule sensitivity:
    input:
        job=this_run.job("sensitivity"),
        posterior="results/{study}/posterior.nc",
    output:
        local=update("results/{study}/sensitivity/local.nc"),
        given_data=update("results/{study}/sensitivity/given_data.nc"),
    log:
        "results/logs/{study}/sensitivity.log",
    benchmark:
        "results/benchmarks/{study}/sensitivity.tsv"
    conda:
        "environment.yaml"
    shell:
        "hivflow job sensitivity {input.job:q} --log {log:q}"
        " --posterior {input.posterior:q}"
        " --out {output.local:q} --out {output.given_data:q}"


rule sobol_chunk:
    input:
        job=this_run.job("sobol_chunk"),
    output:
        chunk="results/{study}/chunks/sobol_{index}.nc",
    log:
        "results/logs/{study}/sobol_{index}.log",
    benchmark:
        "results/benchmarks/{study}/sobol_{index}.tsv"
    conda:
        "environment.yaml"
    shell:
        "hivflow job sobol_chunk {input.job:q} --index {wildcards.index} --log {log:q}"
        " --out {output.chunk:q}"


rule sobol:
    input:
        job=this_run.job("sobol"),
        posterior="results/{study}/posterior.nc",  # only to mark the result if the fit has not converged
        chunks=plan.sobol_chunks,
    output:
        sobol=update("results/{study}/sensitivity/sobol.nc"),
    log:
        "results/logs/{study}/sobol.log",
    benchmark:
        "results/benchmarks/{study}/sobol.tsv"
    conda:
        "environment.yaml"
    shell:
        "hivflow job sobol {input.job:q} --log {log:q}"
        " --posterior {input.posterior:q} {input.chunks:q}"
        " --out {output.sobol:q}"
