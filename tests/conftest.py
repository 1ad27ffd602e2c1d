import gc
import sys
from pathlib import Path

import pytest

SHARED = Path(__file__).resolve().parents[2] / "shared"


@pytest.fixture(scope="session")
def shared():
    """The folder of official series beside the checkout. They are not ours to redistribute."""
    if not (SHARED / "data" / "monthly.csv").exists():
        pytest.skip("needs the BCB and IBGE series in ../shared/data, which the project does not ship")
    return SHARED


@pytest.fixture(autouse=True, scope="session")
def private_cache_and_no_network(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("JAXDSGE_CACHE", str(tmp_path_factory.mktemp("cache")))
        patch.setenv("JAXDSGE_SGS_URL", "nowhere")
        patch.setenv("JAXDSGE_IBGE_URL", "nowhere")
        yield


@pytest.fixture(autouse=True)
def forget_compiled_programs(request):
    """Each compiled kernel takes memory maps, and Linux ends a process that reaches 65,530 of them."""
    maps, most = Path("/proc/self/maps"), 8_000 if request.node.get_closest_marker("slow") else 25_000
    if "jax" in sys.modules and maps.exists() and maps.read_bytes().count(b"\n") > most:
        sys.modules["jax"].clear_caches()
        gc.collect()
