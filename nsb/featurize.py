"""Turn particle frames into a table of order parameters."""

from nsb.cli.launch import launch

if __name__ == "__main__":
    launch("featurize")
