"""The models of the paper's costs: roughness, and its likelihood."""
