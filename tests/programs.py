"""Marks for tests that need a program from outside Python."""

import os
import shutil

import pytest


def needs(program):
    """Skip where the program is missing, except in CI, which installs it."""
    return pytest.mark.skipif(not shutil.which(program) and not os.environ.get("CI"), reason=f"{program} is missing")
