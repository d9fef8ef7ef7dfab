"""Turn a replicate's tallies and log into tables."""
