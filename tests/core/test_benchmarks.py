import pandas as pd
import pytest

from benchmarks import devices, peers


def test_the_crossover_is_the_fewest_chains_that_beat_the_cpu():
    rates = {("cpu", "float64"): [10, 20, 20], ("gpu", "float64"): [1, 4, 16], ("gpu", "float32"): [6, 24, 96]}
    rows = [
        {"device": device, "precision": precision, "regions": 2, "chains": chains, "per_second": rate}
        for (device, precision), values in rates.items()
        for chains, rate in zip([1, 4, 16], values, strict=True)
    ]
    found = devices.crossovers(pd.DataFrame(rows))
    assert {row["precision"]: row["chains"] for row in found} == {"float32": 4, "float64": None}


def test_a_peer_counts_only_where_its_likelihood_is_ours():
    modes = [{"ms": 1, "log_likelihood": -5.1}, {"ms": 3, "log_likelihood": -5}, {"ms": 2, "log_likelihood": -5}]
    assert peers.fastest("peer", modes, {"log_likelihood": -5})["ms"] == 2
    with pytest.raises(SystemExit, match="another likelihood"):
        peers.fastest("peer", modes, {"log_likelihood": -6})


def test_a_peer_that_is_not_installed_is_absent(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    assert peers.dynare(2, {}, tmp_path) is None
    assert peers.geconpy("python", ["numba"], {}, tmp_path) is None
