from outrigger.testing import run_plugin

from main import plugin


def test_greets() -> None:
    with run_plugin(plugin) as running:
        assert running.execute("World") == "Hello, World!"
