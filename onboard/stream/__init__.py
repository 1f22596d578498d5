"""From readings to evenly sampled, gap-free stretches of one kind of motion."""
