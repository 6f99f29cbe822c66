"""A scenario: its groups of settings, its file, and the code and files that it names."""
