"""What the Snakefile calls: the steps of a run, the process that does one, and what the terminal is told."""
