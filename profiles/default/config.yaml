cores: all
# A job that failed or was killed keeps its earlier output, and is run again the next time.
keep-incomplete: true
rerun-incomplete: true
# The default scheduler solves a linear program for every round of jobs.
scheduler: greedy
quiet: [rules, host]
