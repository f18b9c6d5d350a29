"""Work that is done in another process gives the same result, and the same errors."""

import os
import subprocess
import sys

import pytest

from seirkit._beside import beside
from seirkit._cluster import usable_cores


@pytest.mark.skipif(sys.platform != "linux" or usable_cores() < 2, reason="it forks only on Linux with several cores")
def test_it_is_done_in_another_process_and_again_here_if_that_dies():
    # A test's own process has threads, and so would not fork.
    program = """
import os
from seirkit._beside import beside
own = os.getpid()
with beside(os.getpid, True) as wait:
    assert wait() != own
with beside(lambda: "here" if os.getpid() == own else os._exit(9), True) as wait:
    assert wait() == "here"
with beside(lambda: 1 / 0, True) as wait:
    wait()
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.stderr.count("ZeroDivisionError") == 1
    assert "AssertionError" not in done.stderr


def test_little_work_is_done_here():
    with beside(os.getpid, False) as wait:
        assert wait() == os.getpid()
