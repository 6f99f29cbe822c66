"""Real readings as the users' values, and the function computed from them."""
