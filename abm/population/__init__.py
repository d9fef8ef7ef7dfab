"""Who lives and meets where."""
