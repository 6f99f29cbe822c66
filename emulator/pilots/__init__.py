"""How each side learns the channel and η, and what it gets wrong."""
