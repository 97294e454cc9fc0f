"""The vocabulary: contracts, markets, settings and their checks. No numerics."""
