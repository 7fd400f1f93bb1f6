import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def root():
    return Path(__file__).resolve().parents[3]


@pytest.fixture(autouse=True, scope="session")
def environment(tmp_path_factory):
    os.environ |= {"HBVM_CACHE": str(tmp_path_factory.mktemp("kernels")), "MPLBACKEND": "agg"}
    # Tests that run in the background start with Ctrl-C ignored.
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture
def python(tmp_path):
    """Runs another interpreter in the test's folder, and gives what it has printed."""

    def run(*words, **more):
        command = [sys.executable, *map(str, words)]
        done = subprocess.run(command, cwd=tmp_path, env=os.environ | more, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done

    return run


@pytest.fixture
def hbvmc(python):
    return lambda *words: python("-m", "hbvm", *words).stdout
