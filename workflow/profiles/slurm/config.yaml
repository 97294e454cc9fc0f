# bspipe run --slurm, or: snakemake --profile workflow/profiles/slurm
executor: slurm
jobs: 100
retries: 2 # each with more memory and time, up to the config's max_job_minutes
latency-wait: 60
keep-going: true
scheduler: greedy
config:
  - on_a_cluster=true # jobs of ten minutes, in a dry run too, unless the config has its own job_seconds
