"""A graph that stays up, while its caller feeds it, reads it and changes it."""
