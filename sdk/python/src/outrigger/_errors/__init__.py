"""PluginError, and its form on the wire."""
