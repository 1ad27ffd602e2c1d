"""The parts of weighing and mixing modes, on densities with known masses."""

from types import SimpleNamespace

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import scipy.stats

from jaxdsge.infer import coverage, diagnostics
from jaxdsge.infer.evidence import optimal_bridge
from jaxdsge.infer.modes.search import Laplace, Rival
from jaxdsge.infer.nuts import warmup
from jaxdsge.infer.nuts.cells import Cells
from jaxdsge.infer.nuts.chains import take
from jaxdsge.infer.nuts.division import inside_cells, narrowed
from jaxdsge.infer.nuts.metric import from_covariance
from jaxdsge.infer.nuts.mixture import Weights, cell_mass, mix
from jaxdsge.infer.nuts.state import State, Stream
from jaxdsge.infer.nuts.transition import Chain, Draw
from jaxdsge.infer.schedule import Schedule
from tests.toys import as_potential


def as_draws(points, reached=0):
    """Of a standard normal density, without its constant."""
    shape = points.shape[:2]
    rest = [np.zeros(shape)] * 5
    return Draw(points, points, points, (points**2).sum(axis=2) / 2, *rest, np.broadcast_to(reached, shape))


def unit_cells(*centres):
    return Cells.of([from_covariance(np.array(c, float), np.eye(len(c))) for c in centres], np.zeros(len(centres)))


def test_a_skewed_metric_is_a_density_that_its_draws_follow():
    metric = from_covariance(np.ones(1), 4 * np.eye(1))._replace(skew=np.array([0.7]), shift=np.array([0.3]))
    grid = np.linspace(-20, 60, 16001)
    cumulative = np.exp(metric.log_density(grid[:, None])).cumsum() * 0.005
    draws = metric.sample(np.random.default_rng(0), 5000)[:, 0]
    assert cumulative[-1] == pytest.approx(1) and scipy.stats.skew(draws) > 0.5
    assert scipy.stats.kstest(draws, lambda x: np.interp(x, grid, cumulative)).pvalue > 0.01


@pytest.mark.parametrize("rho", [0, 0.9])
def test_the_bridges_error_is_its_spread_over_repeats(rho):
    rng, found = np.random.default_rng(0), []
    for _ in range(150):
        draws = scipy.signal.lfilter([np.sqrt(1 - rho**2)], [1, -rho], rng.normal(size=(2, 500)))[:, 100:]
        ratios = [-(x**2) / 2 - scipy.stats.norm.logpdf(x, 2) for x in (draws, rng.normal(2, size=400))]
        found.append(optimal_bridge(*ratios)[0])
    values, errors = np.transpose(found)
    assert values.mean() == pytest.approx(np.log(2 * np.pi) / 2, abs=errors.mean() / 3)
    assert values.std() == pytest.approx(errors.mean(), rel=0.25)


def test_a_cells_mass_ends_at_its_border():
    rng = np.random.default_rng(0)
    points = rng.normal(size=(3000, 2))
    draws, potential = (
        as_draws(points[points[:, 0] < 0.5][:2000].reshape(4, -1, 2)),
        as_potential(lambda u: (u @ u / 2, u)),
    )
    found = cell_mass(
        SimpleNamespace(dimension=2, spreads=()), potential, unit_cells([-1, 0], [2, 0]), 0, draws, 0.01, rng
    )
    assert found.value == pytest.approx(np.log(2 * np.pi * scipy.stats.norm.cdf(0.5)), abs=3 * found.error)
    assert found.error < 0.015


def test_a_proposal_follows_the_funnel_of_a_pool():
    """y_i ~ N(c + s z_i, 0.02²), with log s, c and z standard normal: normal given s, and far from it otherwise."""
    rng, count = np.random.default_rng(0), 8
    y, logs, loadings = (
        rng.normal(size=count),
        np.linspace(-3, 3, 3001),
        np.hstack([np.ones((count, 1)), np.eye(count)]),
    )
    evidence = [scipy.stats.multivariate_normal.logpdf(y, cov=1 + np.eye(count) * (np.exp(2 * u) + 4e-4)) for u in logs]
    joint = np.exp(evidence + scipy.stats.norm.logpdf(logs)) * 0.002

    def draw(log):
        A = loadings * np.append(1, np.full(count, np.exp(log)))
        covariance = np.linalg.inv(A.T @ A / 4e-4 + np.eye(count + 1))
        return np.append(log, rng.multivariate_normal(covariance @ A.T @ y / 4e-4, covariance))

    def potential(u):
        errors = u[1] + jnp.exp(u[0]) * u[2:] - y
        return -jax.scipy.stats.norm.logpdf(errors, 0, 0.02).sum() - jax.scipy.stats.norm.logpdf(u).sum()

    both, points = (
        jax.jit(jax.value_and_grad(potential)),
        np.array([*map(draw, rng.choice(logs, 800, p=joint / joint.sum()))]),
    )
    values, gradients = jax.device_get(jax.vmap(both)(points))
    draws = as_draws(points[None])._replace(
        potential=values[None], gradient=gradients[None], values=np.exp(points)[None]
    )
    cells, members = (
        Cells.of([from_covariance(points.mean(axis=0), np.cov(points.T))], np.zeros(1)),
        np.arange(10.0)[None] > 1,
    )
    pooled = SimpleNamespace(dimension=10, spreads={0}, hierarchy=lambda: ([0], [0], members.astype(float)))
    found, plain = (
        cell_mass(prior, as_potential(lambda u: jax.device_get(both(u))), cells, 0, draws, 0.001, rng)
        for prior in (pooled, SimpleNamespace(dimension=10, spreads=()))
    )
    assert found.value == pytest.approx(np.log(joint.sum()), abs=3 * found.error)
    assert found.error < plain.error / 4


def test_the_weights_errors_are_their_spread():
    weights = Weights(np.log([6.0, 3.0, 1.0]), np.array([0.02, 0.05, 0.1]))
    masses = np.exp(np.random.default_rng(0).normal(*weights, size=(20_000, 3)))
    np.testing.assert_allclose((masses / masses.sum(axis=1, keepdims=True)).std(axis=0), weights.error, rtol=0.03)


def test_mixing_keeps_each_chains_own_draws_once_and_in_order():
    parts = [as_draws(start + np.arange(3 * count).reshape(3, count, 1)) for start, count in [(1000, 40), (0, 76)]]
    mixed = mix(parts, Weights(np.log([1.0, 3.0]), np.zeros(2)), 100, np.random.default_rng(0))
    np.testing.assert_array_equal(mixed.modes, mixed.draws.values[..., 0] >= 1000)
    assert list(mixed.modes.sum(axis=1)) == [25] * 3 and list(mixed.weights.weight) == pytest.approx([0.75, 0.25])
    for chain, mode in np.ndindex(3, 2):
        own = mixed.draws.values[chain, mixed.modes[chain] == mode, 0]
        assert (np.diff(own) > 0).all() and np.isin(own, mixed.parts[mode].values[chain]).all()


def test_the_ess_is_that_of_the_means_spread_when_weights_are_inexact():
    rng, errors, means = np.random.default_rng(0), np.full(2, 0.1), []
    for _ in range(300):
        parts = [as_draws(rng.normal([centre, 0], size=(2, 500, 2))) for centre in (-1.5, 1.5)]
        mixed = mix(parts, Weights(rng.normal(0, errors), errors), 500, rng)
        means.append(mixed.draws.values.mean(axis=(0, 1)))
    table = diagnostics.summarise(mixed.draws.values, ["apart", "alike"], None, mixed.modes, errors)
    np.testing.assert_allclose(table.ess_bulk, table.sd**2 / np.var(means, axis=0), rtol=0.25)
    assert table.ess_bulk["apart"] < 0.35 * table.ess_bulk["alike"]


def state_of(*parts):
    def stream(cell, draws):
        last, centre = take(draws, np.s_[:, -1]), draws.point.mean(axis=(0, 1))
        chains = Chain(4 * cell + np.arange(4), last.point, last.potential, last.gradient, None)
        return Stream(chains, from_covariance(centre, np.eye(len(centre))), -4.0, draws.steps.shape[1], (draws,))

    rivals = [Rival(np.full(1, 10.0 * k), np.eye(1), 0.1) for k in range(1, len(parts))]
    return State(Schedule(), Laplace(np.zeros(1), np.eye(1), rivals, None), tuple(map(stream, range(9), parts)))


def around(centre, reached):
    return as_draws(np.random.default_rng(centre).normal(centre, size=(4, 300, 1)), reached)


def test_only_a_mode_that_is_surely_small_or_a_shoulder_is_dropped():
    parts = [around(10 * k, reached) for k, reached in enumerate([0, 1, 2, np.arange(300) % 2 * 3])]
    weights = Weights(np.log([1, 0.001, 0.001, 0.5]), np.array([0.1, 0.1, 0.6, 0.1]))
    kept = narrowed(state_of(*parts), weights, parts)
    assert [round(stream.metric.centre[0]) for stream in kept.streams] == [0, 20]
    assert [stream.draws.reached.max() for stream in kept.streams] == [0, 1]
    once_large = state_of(*parts).with_stream(1, state_of(*parts).streams[1]._replace(log_weight=-1.0))
    assert len(narrowed(once_large, weights, parts).streams) == 3


def test_a_weight_near_zero_is_in_doubt_if_its_mass_is():
    parts = [around(0, 0), around(10, 1)]
    mixed = mix(parts, Weights(np.log([1, 0.004]), np.array([0.01, 3])), 300, np.random.default_rng(0))
    assert mixed.weights.error.max() < 0.02
    assert "imprecise" in next(coverage.judge_modes(state_of(*parts), mixed, None))


def test_a_chain_that_a_border_has_passed_goes_back_inside():
    first = around(0, 0)
    first.point[1, -1] = 9
    state = state_of(as_draws(first.point), around(10, 1))
    chains = inside_cells(state).streams[0].chains
    assert chains.point[1] < 5 and chains.potential[1] == pytest.approx(chains.point[1, 0] ** 2 / 2)
    np.testing.assert_array_equal(chains.point[[0, 2, 3]], first.point[[0, 2, 3], -1])


@pytest.mark.parametrize(
    ("second", "error", "expected"),
    [
        (around(10, 1), 0.05, []),
        (around(10, 1), 0.2, ["weights of the modes are imprecise"]),
        (
            as_draws(around(10, 1).point + np.arange(4)[:, None, None], 1),
            0.05,
            ["The chains of mode 1, which holds 50%"],
        ),
        (around(10, np.arange(300) % 5 > 0), 0.05, ["mode 1 lead to a region that belongs to mode 0"]),
    ],
)
def test_doubts_within_and_across_modes(second, error, expected):
    parts = [around(0, 0), second._replace(reached=second.reached.astype(int))]
    mixed = mix(parts, Weights(np.zeros(2), np.full(2, error)), 400, np.random.default_rng(0))
    found = list(coverage.judge_modes(state_of(*parts), mixed, None))
    assert len(found) == len(expected) and all(words in text for words, text in zip(expected, found, strict=True))


@pytest.mark.parametrize(("height", "step", "moves"), [(60, 0.02, True), (60, 0.3, False), (-60, 0.02, False)])
def test_only_a_chain_that_is_both_low_and_slow_is_moved_in_the_warm_up(height, step, moves):
    chains, settings = warmup.placeholder(4, 2)
    potential = np.random.default_rng(0).normal(0, 7, (4, 27)) + np.array([[0], [height], [0], [0]])
    chains = chains._replace(
        point=np.arange(8.0).reshape(4, 2), tuning=np.log([[0.3] * 5, [step] * 5, *[[0.3] * 5] * 2])
    )
    stream = Stream(chains, settings.chart.metric, 0.0, 27, (Draw(*[potential] * len(Draw._fields)),))
    after = warmup.rescued(stream, 150)
    assert after.chains.point[:, 0].tolist() == [0, 0 if moves else 2, 4, 6]
    assert after.chains.index.tolist() == [0, 1, 2, 3]
    assert warmup.rescued(stream, 40) is stream
