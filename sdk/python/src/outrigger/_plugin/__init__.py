"""A plugin's definition at work: its context, hooks, settings, state and events."""
