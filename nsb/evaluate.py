"""Try a run's policy on its model or on the particles."""

from nsb.cli.launch import launch

if __name__ == "__main__":
    launch("evaluate")
