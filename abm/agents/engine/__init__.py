"""The compiled day loop, with its calendar of attempts, health and tallies. It names no disease and no intervention."""
