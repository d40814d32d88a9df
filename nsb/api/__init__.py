"""The Python interface: `learn`, `solve` and `Run`."""
