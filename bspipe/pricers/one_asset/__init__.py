"""Vanilla, digital and barrier options."""
