"""The integral equation of early exercise."""
