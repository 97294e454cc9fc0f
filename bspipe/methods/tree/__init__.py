"""Binomial and trinomial trees."""
