"""What Python does to a replicate each morning: policies, tests, campaigns and the revising of courses."""
