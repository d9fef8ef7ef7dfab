"""The agent models: disease courses and the numba engine. Private: use the names in `abm`."""
