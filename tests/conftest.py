import gc
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

SHARED = Path(__file__).resolve().parents[2] / "shared"
QUICK_TO_COMPILE = "--xla_cpu_use_fusion_emitters=false --xla_cpu_parallel_codegen_split_count=1"


def pytest_configure(config):
    """Most tests compile a small program and run it once. So they skip XLA's optimiser, and share compiled code."""
    gc.set_threshold(100_000, 20, 100)  # tracing makes many small objects, and the collector would keep scanning them
    if hasattr(config, "workerinput"):  # a worker inherits the environment
        return
    folder = tempfile.TemporaryDirectory()
    config.add_cleanup(folder.cleanup)
    os.environ["JAX_DISABLE_MOST_OPTIMIZATIONS"] = "1"
    os.environ["JAX_TRACEBACK_IN_LOCATIONS_LIMIT"] = "0"
    os.environ["JAX_COMPILATION_CACHE_DIR"] = folder.name
    os.environ["JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS"] = "0.02"
    # Up to jaxlib 0.11.0, batched LAPACK calls can block six of XLA's threads, and hang if it has no more.
    os.environ["PJRT_NPROC"] = "8"
    # XLA ends the process at a flag that its release does not know.
    probe, flags = [sys.executable, "-c", "import jax; jax.devices('cpu')"], {"XLA_FLAGS": QUICK_TO_COMPILE}
    if subprocess.run(probe, env=os.environ | flags, capture_output=True).returncode == 0:
        os.environ.setdefault("XLA_FLAGS", QUICK_TO_COMPILE)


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
    maps, most = Path("/proc/self/maps"), 8_000 if {"slow", "long"} & set(request.keywords) else 25_000
    if "jax" in sys.modules and maps.exists() and maps.read_bytes().count(b"\n") > most:
        from jaxdsge.runtime.devices import forget_programs  # late, since it imports JAX

        forget_programs()
