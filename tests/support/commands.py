"""Running the command, in this process or in a new one."""

import os
import subprocess
import sys

from typer.testing import CliRunner

from tomosurf.cli import app


def attempt(*arguments):
    """The command's `exit_code` and `output`, whether it succeeds or refuses."""
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def run(*arguments, code=0):
    """Everything that the command printed, after checking its exit code."""
    result = attempt(*arguments)
    assert result.exit_code == code, result.output
    return result.output


def python(script, *arguments, cwd, **environment):
    """The standard output of a script that must succeed."""
    done = subprocess.run(
        [sys.executable, "-c", script, *map(str, arguments)],
        env=os.environ | environment,
        cwd=cwd,
        capture_output=True,
        text=True,
        timeout=300,
        check=False,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout
