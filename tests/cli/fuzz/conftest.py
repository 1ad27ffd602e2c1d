"""Seeded damage to small valid files. A reader must take each result or refuse it in words, and do so soon.

`JAXDSGE_FUZZ=50 pytest tests/cli/fuzz` tries fifty times as many files, and other ones.
"""

import contextlib
import logging
import os
import random
import re
import signal
import time
import traceback
import warnings
from pathlib import Path

import psutil
import pytest

from jaxdsge.errors import DSGEError, DSGEWarning

EFFORT = int(os.environ.get("JAXDSGE_FUZZ", "1"))
CPU_SECONDS, MEMORY = 20, 10**9  # for one file: far above any need

PIECE = re.compile(r"\d+(?:\.\d+)?|\w+|\s+|.")
NUMBERS = ["0", "-1", "1", "2", "0.5", "1e308", "-1e308", "1e-320", "1e999", "1e-9", "1e9", "nan", "inf", "-inf"]
NUMBERS += ["999999", "2147483648", "9" * 30, "9" * 400, "9" * 5000, "1600", "2999", "٣", "²"]
ODDITIES = [*"()[]{}\"';,.:=-/\\%#@$~\n\t\0é\x85\u2028", "", "x" * 300, "~nobody", "(" * 400, "[" * 2000]
LEAKED = re.compile(r"\b(Key|Index|Type|Attribute|Value|Assertion|Recursion|Overflow|ZeroDivision|Memory)Error\b")


class Runaway(BaseException):
    """Not an `Exception`, so that no reader can catch it."""


@contextlib.contextmanager
def bounded():
    """Processor time, not the clock's, so that a busy machine fails nothing."""
    if not hasattr(signal, "setitimer"):
        pytest.skip("needs a POSIX timer to stop a reader that hangs")
    process = psutil.Process()
    started, resident = time.process_time(), process.memory_info().rss

    def look(*_):
        if time.process_time() - started > CPU_SECONDS or process.memory_info().rss - resident > MEMORY:
            raise Runaway

    previous = signal.signal(signal.SIGPROF, look)
    signal.setitimer(signal.ITIMER_PROF, 0.2, 0.2)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
        signal.signal(signal.SIGPROF, previous)


def by_token(rng, text, words):
    pieces = PIECE.findall(text)
    for _ in range(rng.choice([1, 1, 1, 2, 4])):
        solid = [n for n, piece in enumerate(pieces) if piece.strip()] or [0]
        at, other, pieces = rng.choice(solid), rng.choice(solid), pieces or [""]
        match rng.randrange(8):
            case 0:
                del pieces[at : at + rng.choice([1, 1, 3, 10])]
            case 1:
                pieces[at] = pieces[other]
            case 2:
                pieces[at:at] = pieces[other : other + rng.choice([1, 5, 20])] * rng.choice([1, 1, 50])
            case 3:
                pieces[at : at + rng.randrange(2)] = [rng.choice(ODDITIES)]
            case 4 | 5:
                pieces[rng.choice([n for n in solid if pieces[n][:1].isdigit()] or solid)] = rng.choice(NUMBERS)
            case 6:
                pieces[at : at + rng.randrange(2)] = [rng.choice(words or ODDITIES)]
            case 7:
                lines = "".join(pieces).splitlines(keepends=True) or [""]
                moved = lines.pop(rng.randrange(len(lines)))
                lines.insert(rng.randint(0, len(lines)), rng.choice([moved, "", moved * 2, *words[:1]]))
                pieces = PIECE.findall("".join(lines))
    return "".join(pieces)


def by_byte(rng, content):
    content = bytearray(content)
    for _ in range(rng.choice([1, 1, 2, 5])):
        at = rng.randint(0, len(content))
        match rng.randrange(8):
            case 0:
                del content[at : at + rng.choice([1, 8, len(content)])]
            case 1:
                content[at:at] = rng.randbytes(rng.choice([1, 8]))
            case _:
                content[at : at + 1] = [rng.choice([0, 1, 8, 14, 127, 255, rng.randrange(256)])]
    return bytes(content)


def damaged(rng, sample, words=()):
    """Text is mostly damaged by token, with some of `words` put in; bytes only by byte."""
    if isinstance(sample, bytes):
        return by_byte(rng, sample)
    if rng.random() < 0.8:
        return by_token(rng, sample, list(words)).encode()
    return by_byte(rng, sample.encode(rng.choice(["utf-8", "utf-8", "utf-16"])))


def outcome(read, path):
    """The word "read" or "refused", or else what went wrong."""
    try:
        with bounded(), warnings.catch_warnings():
            warnings.simplefilter("error", RuntimeWarning)
            warnings.simplefilter("ignore", DSGEWarning)
            read(path)
    except DSGEError as error:
        return f"An unclear message: {error}"[:150] if LEAKED.search(str(error)) else "refused"
    except (Exception, Runaway) as error:
        frames = [f for f in traceback.extract_tb(error.__traceback__) if "jaxdsge" in Path(f.filename).parts]
        return f"{type(error).__name__} at " + "".join(f"{f.filename}:{f.lineno}" for f in frames[-1:])
    return "read"


@pytest.fixture
def fuzz(tmp_path, caplog):
    """Damage `sample`, which `read` must accept, `count` times. `wrap` puts the result into its container."""
    caplog.set_level(logging.ERROR, "jaxdsge")

    def run(read, name, sample, count, words=(), wrap=lambda content: content):
        path = tmp_path / name
        path.write_bytes(wrap(sample if isinstance(sample, bytes) else sample.encode()))
        with warnings.catch_warnings(action="ignore", category=DSGEWarning):
            read(path)
        found = {}
        for seed in range(count * EFFORT):
            path.write_bytes(wrap(damaged(random.Random(f"{EFFORT} {seed}"), sample, words)))
            if (result := outcome(read, path)) not in found:
                found[result] = path.replace(path.with_stem(f"seed_{seed}"))
        faults = [f"{result}\n  {kept}" for result, kept in found.items() if result not in ("read", "refused")]
        assert not faults, "\n".join(faults)
        assert "refused" in found, "the damage never reached the reader"

    return run


@pytest.fixture
def refused(tmp_path):
    """Check that `read` refuses a file with `message`, within the same bounds."""

    def check(read, name, content, message):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        with bounded(), pytest.raises(DSGEError, match=message):
            read(tmp_path / name)

    return check
