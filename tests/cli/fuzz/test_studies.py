"""Study files and --params, as far as a model with its values and priors."""

import dataclasses
import itertools
import math

import pytest

import jaxdsge as dsge
from jaxdsge.cli import models, options, problems
from jaxdsge.cli.study import apply_study, read_study
from jaxdsge.data import Preparation
from jaxdsge.priors.spec import from_spec

MODEL = """@#ifndef lags
  @#define lags = [1]
@#endif
@#ifndef label
  @#define label = "none"
@#endif
var y (long_name='@{label}'); varexo e; parameters a b c d f g; a = 0.5; b = 0.1; c = 1; d = 1; f = 1; g = 1;
model(linear); y = a*y(-@{lags[1]}) + e; end;
"""
STUDY = """format_version = 1
model = "theirs.mod"
region = ["SP", "RJ"]
out = "runs/1"
from = ["a.csv"]
draws = 200
target-accept = 0.9
report = false
start = 2004
end = "2019Q4"
hp_lambda = 1600
pandemic_quarters = "2020Q2"
fix = "b"
[options]
lags = [2]
label = "1"
[set]
b = 0.25
[priors]
a = { family = "beta", mean = 0.5, sd = 0.2, lower = 0.1, renormalise = false }
b = { family = "uniform", lower = 0, upper = 1 }
c = { family = "weibull", mean = 1, sd = 0.5, shift = 0.1 }
d = { family = "pooled", centre = "c", spread = 0.1 }
f = { family = "numpyro", distribution = "Normal", arguments = { loc = 0, scale = 1 } }
sd_e = { family = "root_inv_gamma", mean = 0.1, sd = inf }
"""
PARAMETERS = '{"parameters": {"a": 0.7, "b": 1e-3}, "shock_std": {"e": 2}, "irf": [1, null]}'
WORDS = ["true", "[]", "{}", "[[1]]", '"1"', '""', "2004-01-01", "07:00:00", "null", "NaN", "gamma", "Beta", "scale"]
GROUPS = ["Problem", "Preparation", "Sampler", "Run", "Table", "Series"]


@pytest.fixture(autouse=True)
def model_file(tmp_path):
    (tmp_path / "theirs.mod").write_text(MODEL)


def studied(path):
    model, groups = options.ModelOptions(str(path)), [getattr(options, f"{name}Options")() for name in GROUPS]
    apply_study(study := read_study(path), [model, *groups], ())
    problem, steps, sampler, *_ = groups
    Preparation(**dataclasses.asdict(steps))
    built = problems.with_study_priors(models.build_model(model, problem.region), study)
    return problems.with_fixed(built, problem.fix or [], list(models.assigned(model))), sampler


def with_parameters(path):
    return models.build_model(options.ModelOptions(str(path.with_name("theirs.mod")), params=path), None)


def test_damaged_studies(fuzz):
    fuzz(studied, "study.toml", STUDY, 200, WORDS)


@pytest.mark.slow
def test_damaged_parameters(fuzz):
    fuzz(with_parameters, "point.json", PARAMETERS, 50, WORDS)


def test_a_studys_options_keep_their_kinds(tmp_path):
    (path := tmp_path / "study.toml").write_text(STUDY)
    model, sampler = studied(path)
    assert model._declaration.origin["options"] == {"lags": [2], "label": "1"}
    assert (model.parameters["b"], sampler.target_accept, "b" in model.priors) == (0.25, 0.9, False)


@pytest.mark.parametrize("family", ["normal", "beta", "gamma", "inv_gamma", "root_inv_gamma", "uniform", "weibull"])
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_extreme_moments_give_a_usable_prior_or_an_error(family):
    extremes, built = [-1, 0, 1e-320, 1e-160, 1e-9, 0.1, 0.5, 1e9, 1e160, 1e308, 10**400, math.inf, math.nan], 0
    for mean, sd in itertools.product(extremes, repeat=2):
        try:
            prior = from_spec({"family": family, "mean": mean, "sd": sd})
        except dsge.ModelError:
            continue
        assert all(map(math.isfinite, prior._arguments())), prior
        built += 1
    assert built


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("renormalise = false", 'renormalise = "false"', "`renormalise` is true or false"),
        ("lower = 0,", 'lower = "low",', "lower is one number"),
        ("lower = 0,", "shift = 1, lower = 0,", "Unknown setting 'shift'"),
        ("mean = 1,", "mean = true,", "mean is one number"),
        ("draws", "target_accept = 0.8\ndraws", "gives `target-accept` twice"),
        ("draws = 200", "overwrite = true", "cannot be stored"),
        ("draws = 200", "resume = true", "cannot be stored"),
        ("200\n", "9" * 5000 + "\n", "not valid TOML"),
        ("spread = 0.1", "spread = " + "9" * 400, "or a positive number"),
        ("1600", "9" * 400, "must be a number"),
        ("draws", "a." * 50_000 + "a", "over 250 dots"),
        ("runs/1", "C:\\data", "single quotes"),
        ("0.9", "0,9", "decimal point.*\n  target-accept = 0,9"),
        ("draws =", "draws\xa0=", "no-break space"),
        ("b = 0.25", "b = [1]", "must be one number"),
        ("theirs.mod", "~nobody-here/theirs.mod", "does not exist"),
        ("theirs.mod", "\\u0000.py", "Cannot read the model"),
    ],
    ids=lambda value: repr(value[:20]),
)
def test_bad_studies(refused, old, new, message):
    refused(studied, "study.toml", STUDY.replace(old, new), message)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [("0.7", "9" * 400, "must be a finite number"), ("0.7", "true", "'a' must be a number")]
    + [('{"e": 2}', "[2]", "`shock_std` must be an object")],
    ids=["huge", "flag", "list"],
)
def test_bad_parameters(refused, old, new, message):
    refused(with_parameters, "point.json", PARAMETERS.replace(old, new), message)
