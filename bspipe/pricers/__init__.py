"""A case becomes a numerical problem, and its solution a price."""
