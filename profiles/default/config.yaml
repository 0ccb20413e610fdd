cores: all
# A job that was killed is run again.
rerun-incomplete: true
# hivflow takes its own lock, which unlike Snakemake's ends with the process that holds it.
nolock: true
# The default scheduler solves a linear program for every round of jobs.
scheduler: greedy
quiet: [rules, host]
