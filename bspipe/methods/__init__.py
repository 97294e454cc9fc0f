"""How is it solved? One folder for each method, beside what they share."""
