# bspipe run --slurm, or: snakemake --profile workflow/profiles/slurm
executor: slurm
jobs: 100
retries: 2 # each with more memory and time
latency-wait: 60
keep-going: true
rerun-incomplete: true
scheduler: greedy
config:
  - job_seconds=600 # worth a place in the queue
