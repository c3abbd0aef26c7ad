"""One simulated survey in one ocean: its catches, its truth and its bias budget."""
