"""Real systems under control: particles, a user's own, Gymnasium's, and campaigns of runs."""
