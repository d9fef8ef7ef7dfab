"""The shipped types of intervention: each one's keys, its effect and what it costs."""
