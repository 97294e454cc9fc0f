"""Options on one asset under any diffusion, with or without jumps: on a line, or on a plane with its variance."""
