"""Run Python or the cbm command in a process of its own."""

import os
import subprocess
import sys
import textwrap

CBM = [sys.executable, "-m", "cbm_harness"]
_RARE_COLLECTIONS = "__import__('gc').set_threshold(50_000)\n"  # as the command has


def run(command, cwd=None, **variables):
    done = subprocess.run(
        [str(word) for word in command],
        cwd=cwd,
        env=os.environ | variables,
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def python(code, cwd=None, **variables):
    return run([sys.executable, "-c", _RARE_COLLECTIONS + textwrap.dedent(code)], cwd, **variables)
