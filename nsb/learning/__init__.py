"""Fitting a neural SDE to trajectories."""
