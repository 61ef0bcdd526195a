"""What the plugin does."""

NAME = "my-plugin"
VERSION = "0.1.0"


def execute(text: str) -> str:
    return f"Hello, {text}!"
