"""Reading arrays from the files that they come in."""
