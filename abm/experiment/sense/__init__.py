"""Check that a valid experiment also makes sense. What the checks find becomes notes on its figures."""
