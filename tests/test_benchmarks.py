import pytest

from benchmarks import devices, h100, peers


def test_each_rate_stands_beside_one_core_on_the_same_model():
    rows = [(2, "cpu", "float64", 1, 10), (27, "cpu", "float64", 1, 2), (27, "gpu", "float32", 4, 30)]
    assert list(devices.beside_one_core(rows).times_one_core) == [1, 1, 15]


def test_launches_are_counted_through_loops_and_the_cheaper_branch():
    program = h100.Compiled("""
%one (p: f64[]) -> f64[] {
  %a = f64[] fusion(%p)
}
%two (p: f64[]) -> f64[] {
  %a = f64[] custom-call(%p)
  %b = f64[] copy(%a)
  %c = f64[] bitcast(%b)
}
ENTRY %main (p: f64[]) -> f64[] {
  %a = f64[] while(%p), body=%two, backend_config={"known_trip_count":{"n":"3"}}
  %b = f64[] while(%a), body=%one
  %c = f64[] conditional(%b), branch_computations={%two, %one}
}""")
    assert program.counts(program.entry) == (3 * 2 + h100.OPEN_TRIPS + 1, h100.OPEN_TRIPS + 1)


def test_a_peer_counts_only_where_its_likelihood_is_ours():
    modes = [{"ms": 1, "log_likelihood": -5.1}, {"ms": 3, "log_likelihood": -5}, {"ms": 2, "log_likelihood": -5}]
    assert peers.fastest("peer", modes, {"log_likelihood": -5})["ms"] == 2
    with pytest.raises(SystemExit, match="another likelihood"):
        peers.fastest("peer", modes, {"log_likelihood": -6})


def test_a_peer_that_is_not_installed_is_absent(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    assert peers.dynare(2, {}, tmp_path) is None
    assert peers.geconpy("python", ["numba"], {}, tmp_path) is None
    assert peers.puremacro("python", {}, tmp_path) is None
