"""Hydra's command line: composing the config, overrides and sweeps."""
