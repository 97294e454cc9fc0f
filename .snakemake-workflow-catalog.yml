# Read by the Snakemake workflow catalog, which also shows config/README.md.
usage:
  mandatory-flags:
    desc: The bspipe package must be installed beside Snakemake, unless the workflow is run from a checkout.
    flags: ""
  software-stack-deployment:
    conda: true
    apptainer: false
    apptainer+conda: false
  report: false # the workflow writes its own, to results/report/
