"""The compartmental models and the twin."""
