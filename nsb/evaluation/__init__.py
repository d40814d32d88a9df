"""How a policy does on its model and on a plant, and the verdict."""
