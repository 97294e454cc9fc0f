# bspipe run --slurm, or: snakemake --profile workflow/profiles/slurm
executor: slurm
jobs: 100
retries: 2 # each with more memory and time, up to the config's max_job_minutes
latency-wait: 60
keep-going: true
scheduler: greedy
