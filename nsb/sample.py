"""Write closed-loop paths of a run's policy on its model."""

from nsb.cli.launch import launch

if __name__ == "__main__":
    launch("sample")
