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
