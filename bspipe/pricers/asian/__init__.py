"""Options on an average."""
