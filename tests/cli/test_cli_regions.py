"""--region sets what a model leaves to it, and nothing else."""

import pytest

import jaxdsge as dsge
from jaxdsge.cli.models import build_model
from jaxdsge.cli.options import ModelOptions

SOURCE = """
import jaxdsge as dsge

model = dsge.Model(
    lambda x, e, p: [x.y - p.alpha * x(-1).y - p.size * e.e],
    coords={"region": %s},
    variables="y[region]",
    shocks={"e": 1.0},
    parameters={"alpha[region]": [0.9, 0.8, 0.7], "size[region]": 1.0},
    by_region=%s,
)
"""
SHARES = list(dsge.data.regions("SP,RJ").gdp_share)


@pytest.fixture
def built(tmp_path):
    def build(by_region=None, labels="range(1, 4)", region="SP,RJ"):
        (path := tmp_path / "mine.py").write_text(SOURCE % (labels, by_region))
        parameters = build_model(ModelOptions(str(path)), region).parameters
        return list(parameters["alpha"]), list(parameters["size"])

    return build


def test_a_users_alpha_stays(built, capsys):
    assert built() == ([0.9, 0.8, 0.7], SHARES)
    assert "alpha 0.9, 0.8, 0.7 as declared" in capsys.readouterr().err
    assert built("{}") == built(region=None) == ([0.9, 0.8, 0.7], [1, 1, 1])


def test_a_model_brings_its_own_calibration(built):
    assert built("{'alpha': lambda shares: [s / 2 for s in shares.values()]}") == ([s / 2 for s in SHARES], [1, 1, 1])
    assert list(build_model(ModelOptions("regional_nk"), "RJ,SP").parameters["alpha"]) == [0.3, 0.4, 0.3]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"by_region": "{'alfa': dict}"}, "Did you mean 'alpha'"),
        ({"by_region": "{'alpha': 0.3}"}, "a function of the regions' GDP shares"),
        ({"by_region": "{'alpha': lambda shares: shares['MG']}"}, "KeyError: 'MG'"),
        ({"labels": "['RJ', 'SP', 'rest']"}, "would give SP another region's alpha"),
    ],
)
def test_a_mistake_is_named(built, settings, message):
    with pytest.raises(dsge.ModelError, match=message):
        built(**settings)
