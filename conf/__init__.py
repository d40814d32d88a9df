"""The Hydra configs, installed as `nsb.conf`."""

from omegaconf import OmegaConf

# Lets an experiment give bounds by name, so that they follow a user's own choice of states.
OmegaConf.register_new_resolver(
    "by_name", lambda names, values: [values.get(name) for name in names], replace=True
)
