"""Figures follow from what a study varies and which tables it has."""
