"""The agent models: disease courses and the numba engine."""
