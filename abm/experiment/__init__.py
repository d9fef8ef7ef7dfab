"""The experiment file, its scenarios and sweeps, and the running of them."""
