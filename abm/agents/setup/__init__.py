"""All that is settled before day 0: the keys, a scenario's blueprint, its imports and who is immune."""
