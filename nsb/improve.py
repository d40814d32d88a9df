"""Alternate between solving and running on the particles."""

from nsb.cli import launch

if __name__ == "__main__":
    launch("improve")
