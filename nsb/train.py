"""Learn the dynamics, solve the bridge and close the loop."""

from nsb.cli.launch import launch

if __name__ == "__main__":
    launch("train")
