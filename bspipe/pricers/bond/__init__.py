"""Bonds under short-rate models."""
