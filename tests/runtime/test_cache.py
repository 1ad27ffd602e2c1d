"""The cache of compiled programs on disk."""

import os
import subprocess
import sys

import pytest

from jaxdsge.runtime.cache import trim


def test_the_entries_used_longest_ago_go_first(tmp_path):
    for name, used in [("old-cache", 1), ("new-cache", 3), ("middling-cache", 2), ("not an entry", 0)]:
        (tmp_path / name).write_bytes(bytes(10))
        os.utime(tmp_path / name, (used, 0))
    trim(tmp_path, 25)
    assert {file.name for file in tmp_path.iterdir()} == {"new-cache", "middling-cache", "not an entry"}


@pytest.mark.slow
def test_a_truncated_entry_is_replaced_in_silence(tmp_path):
    def solve():
        command, environment = [sys.executable, "-m", "jaxdsge", "solve", "closed_nk"], {"JAXDSGE_CACHE": str(tmp_path)}
        environment["JAX_COMPILATION_CACHE_DIR"] = ""
        result = subprocess.run(command, env=os.environ | environment, capture_output=True, check=True)
        return result.stdout, result.stderr

    first = solve()
    entry = max((tmp_path / "compiled").glob("*-cache"), key=lambda file: file.stat().st_size)
    entry.write_bytes(entry.read_bytes()[:100])
    assert solve() == solve() == first
    assert entry.stat().st_size > 1000
