"""Users' own solvers: what one is, how it is run apart from us, and how its answers are read."""
