"""Files of particle frames."""
