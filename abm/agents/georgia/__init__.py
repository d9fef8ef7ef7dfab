"""The Georgia family, whose presets say family = "graph": a graph of states that spreads in peer groups."""
