"""What the Snakemake rules need: a plan of jobs, and the code that runs each."""
