"""Write a run's policy as ONNX and as a NumPy-only module."""

from nsb.cli.launch import launch

if __name__ == "__main__":
    launch("export")
