"""The compartmental models and the twin. Private: use the names in `abm`."""
