"""Which method, which reference, which outputs? The public calls, and the door through which raw cases come."""
