# The run's own dynamics.
{}
