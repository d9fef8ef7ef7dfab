"""What is in force each day."""
