"""Fit any model to any targets; forecast; score. Private: use the names in `abm`."""
