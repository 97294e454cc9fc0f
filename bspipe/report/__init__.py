"""Figures, tables and pages. Reads stored results and never solves."""
