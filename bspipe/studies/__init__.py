"""Config, expansion, job plan, storage and convergence analysis."""
