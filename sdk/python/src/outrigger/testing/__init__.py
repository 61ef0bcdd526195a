"""Runs a plugin inside a test, with a fake host. It works with any test runner."""

from outrigger.testing._fake_host import LogRecord
from outrigger.testing._harness import BlockingHarness, Harness
from outrigger.testing._run import run_plugin

__all__ = ["BlockingHarness", "Harness", "LogRecord", "run_plugin"]
