from dataclasses import dataclass

import pytest
from hypothesis import HealthCheck, settings

from optmaint.cli.main import run

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, max_examples=50, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@dataclass
class Run:
    status: int
    out: str
    err: str


@pytest.fixture
def cli(capsys, monkeypatch, tmp_path):
    """Run the command line in this process, in an empty folder. A fault in the package fails the test."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("OPTMAINT_DEBUG", "1")

    def invoke(*arguments):
        status = run([str(argument) for argument in arguments])
        return Run(status, *capsys.readouterr())

    return invoke
