"""The host services that follow a plugin's grants. proto/outrigger/v1 has their rules and limits."""
