"""Standard output that is full, closed or in a narrow code page gives no traceback."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

# `models`, with a library that needs no JAX and has a name that no Windows code page holds.
PROGRAM = """
import sys, types
sys.modules["jaxdsge.loading"] = types.SimpleNamespace(library_models=lambda: {"\\u03c0\\u0302" * %d: lambda: None})
from jaxdsge.cli import main
main(["models"])
"""
SHORT_AND_LONG = pytest.mark.parametrize("length", [1, 100_000])


def run(length, stdout, **environment):
    settings = {"stdout": stdout, "stderr": subprocess.PIPE, "env": os.environ | environment}
    return subprocess.run([sys.executable, "-c", PROGRAM % length], cwd=Path(__file__).parents[2], **settings)


@SHORT_AND_LONG
@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
def test_a_full_disk_gets_one_message(length):
    with Path("/dev/full").open("wb") as full:
        result = run(length, full, PYTHONUNBUFFERED="")
    (message,) = result.stderr.decode().splitlines()
    assert result.returncode == 2 and message.startswith("Error: Cannot write the output: No space left")


@SHORT_AND_LONG
@pytest.mark.skipif(os.name == "nt", reason="Windows does not report a closed pipe as one")
def test_a_closed_pipe_gets_none(length):
    reader, writer = os.pipe()
    os.close(reader)
    result = run(length, writer, PYTHONUNBUFFERED="")
    os.close(writer)
    assert (result.returncode, result.stderr) == (1, b"")


def test_a_letter_that_the_code_page_lacks_is_escaped():
    result = run(1, subprocess.PIPE, PYTHONIOENCODING="cp1252")
    assert (result.returncode, result.stdout.strip()) == (0, rb"\u03c0\u0302:")
