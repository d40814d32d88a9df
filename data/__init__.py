"""The shipped trajectories. They ship in the wheel as `nsb.shipped`."""
