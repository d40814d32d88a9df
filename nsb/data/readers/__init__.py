"""Reading trajectories from files and from memory."""
