"""Fit any model to any targets; forecast; score."""
