"""Python values and typed models, and their form on the wire."""
