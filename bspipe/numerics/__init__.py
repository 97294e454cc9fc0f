"""Meshes, operators, time schemes and compiled kernels. No finance."""
