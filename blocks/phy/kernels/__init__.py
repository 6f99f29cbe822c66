"""The compiled mathematics. Importing a module here loads numba."""
