"""Alternate between solving and running on the particles."""

from nsb.cli.launch import launch

if __name__ == "__main__":
    launch("improve")
