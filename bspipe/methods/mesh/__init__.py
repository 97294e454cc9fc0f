"""Finite differences and finite elements."""
