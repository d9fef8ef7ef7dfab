"""Plain words for names, numbers, interventions and scenarios."""
