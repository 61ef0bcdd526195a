"""Generates `suite_api` from the contracts of the shared suite, with the built `outrigger generate`."""

import asyncio
import inspect
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import hypothesis
import pytest

ROOT = Path(__file__).resolve().parents[3]

hypothesis.settings.register_profile("quick", max_examples=200, deadline=None, database=None, derandomize=True)
hypothesis.settings.load_profile("quick")


def pytest_configure(config):
    folder = tempfile.TemporaryDirectory()
    config.add_cleanup(folder.cleanup)
    hypothesis.configuration.set_hypothesis_home_dir(folder.name)
    command = ["node", ROOT / "dist/cli/main.js", "generate", ROOT / "test/system/sdks/contracts.js"]
    subprocess.run([*command, "--lang", "python", "--out", os.path.join(folder.name, "suite_api")], check=True)
    sys.path.insert(0, folder.name)


@pytest.hookimpl(tryfirst=True)
def pytest_pyfunc_call(pyfuncitem):
    """Runs each async test on its own event loop."""
    test = pyfuncitem.obj
    if not inspect.iscoroutinefunction(test):
        return None
    asyncio.run(test(**{name: pyfuncitem.funcargs[name] for name in inspect.signature(test).parameters}))
    return True
