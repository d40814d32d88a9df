"""Run an experiment's molecular dynamics."""

from nsb.cli.launch import launch

if __name__ == "__main__":
    launch("simulate")
