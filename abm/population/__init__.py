"""Who lives and meets where. Private: use the names in `abm`."""
