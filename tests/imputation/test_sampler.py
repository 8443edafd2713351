"""The sampler's parts, against dense normal algebra and against draws from its own model."""

import numpy as np
import pytest
from scipy.stats import ks_2samp, multivariate_normal

from stepturn.imputation.lattice import Seen, lattice
from stepturn.imputation.sampler import blocks, bridges, pauses
from stepturn.imputation.sampler.arrays import FACTORS
from stepturn.imputation.sampler.chain import Chain
from stepturn.imputation.sampler.error_priors import ErrorPriors
from stepturn.imputation.sampler.walks import NormalWalk, TurningWalk

PRIORS = ErrorPriors(*(np.array([value]) for value in (1e-6, 100.0, False, 0.1, np.inf, 0.1, 0.02)))


def chain_for(track, clock, points, axes, bearing, walk, rng):
    kind = np.zeros(len(clock), int)
    nodes = lattice(Seen(track, clock, points.real, points.imag, False, kind, axes, bearing))
    chain = Chain(nodes.fixes, PRIORS, walk, np.zeros(len(nodes.tick), int), kind.copy(), rng)
    chain.learns_walk = False
    return chain, nodes.plane.x + 1j * nodes.plane.y


def made_by(share, begins, ends):
    return pauses.CREEP * share + (1 - pauses.CREEP) * np.interp(share, [begins, ends], [0, 1])


def ellipse(axes, bearing):
    along = np.array([np.sin(np.radians(bearing)), np.cos(np.radians(bearing))])
    return axes[1] ** 2 * np.eye(2) + (axes[0] ** 2 - axes[1] ** 2) * np.outer(along, along)


@pytest.mark.parametrize("seed", range(3))
def test_a_normal_walk_has_the_posterior_and_likelihood_of_a_gaussian_process(seed):
    rng, count, steps = np.random.default_rng(seed), 14, 6
    clock = np.sort(np.r_[0.1, rng.uniform(0, steps, count - 4), 2.5, 2.5, steps - 0.2])
    points = np.cumsum(rng.normal(0, 30, count) + 30j * rng.normal(size=count))
    axes, bearing = rng.uniform(3, 40, (count, 2)), rng.uniform(0, 180, count)
    moving = np.array([[0, 1], [0.3, 1], [0.2, 0.7], [0, 1], [0, 0.4], [0, 1], [0, 1]])
    step = clock.astype(int)
    share = np.array([made_by(time % 1, *moving[int(time)]) for time in clock])
    lines = np.clip((step + share)[:, None] - np.arange(steps), 0, 1)
    bridge = (step[:, None] == step) * (np.minimum.outer(share, share) - np.outer(share, share))
    errors = np.zeros((2 * count, 2 * count))
    for i in range(count):
        errors[2 * i : 2 * i + 2, 2 * i : 2 * i + 2] = ellipse(axes[i], bearing[i])
    seen, gaps = points.view(float), []
    for spread, wiggle, kept in [(50, 20, 0.6), (15, 35, -0.3)]:
        values = np.array([[np.log(spread)], [np.log(wiggle)], [np.arctanh(kept)]])
        chain, rough = chain_for(
            np.zeros(count, int), clock, points, axes, bearing, NormalWalk(values, 0, -9), rng
        )
        chain.state.moving[:], chain.state.pausing[:] = moving, 0.5
        bridges.weigh(chain.fixes, chain.state, True)
        moves = spread**2 * kept ** np.abs(np.subtract.outer(*[np.arange(steps)] * 2))
        to_nodes, flat = np.tri(steps + 1, steps, -1), 1e9
        of_fixes = np.kron(lines @ moves @ lines.T + wiggle**2 * bridge + flat, np.eye(2)) + errors
        shared = np.kron(to_nodes @ moves @ lines.T + flat, np.eye(2))
        of_nodes = np.kron(to_nodes @ moves @ to_nodes.T + flat, np.eye(2))
        mean = shared @ np.linalg.solve(of_fixes, seen)
        sd = np.sqrt(np.diag(of_nodes - shared @ np.linalg.solve(of_fixes, shared.T)))

        block, drawn = (chain.fixes, chain.state, 0, steps + 1, chain.work), []
        for _ in range(4000):
            total, volume = blocks.depart(*block)
            blocks.arrive(*block, volume, 1.0, rng)
            drawn.append(rough.view(float) + chain.state.place.ravel())
        assert np.abs((np.mean(drawn, axis=0) - mean) / sd).max() < 4 / np.sqrt(4000)
        assert np.std(drawn, axis=0) == pytest.approx(sd, rel=0.05)
        gaps.append(total - multivariate_normal(cov=of_fixes, allow_singular=False).logpdf(seen))
    assert gaps[0] == pytest.approx(gaps[1], abs=1e-4)


MEAN, SD, WIGGLE, ALONG = np.array([[15, 200.0], [11, 100], [6, 40], [-0.6, 3]])
SWITCH = np.array([[0.8, 0.2], [0.3, 0.7]])
PAUSING = np.array([0.15, 0.6])
TAILS = np.r_[0.85, 0, 0.1, 0, 0, 0.05, np.zeros(len(FACTORS) - 6)] + 1e-12


def one_track(rng, steps=8):
    """As docs/positions.md describes the model."""
    regime = [rng.integers(2)]
    for _ in range(steps - 1):
        regime.append(rng.choice(2, p=SWITCH[regime[-1]]))
    turns = rng.vonmises(np.pi * (ALONG < 0)[regime], np.abs(ALONG)[regime])
    moves = rng.gamma((MEAN / SD)[regime] ** 2, (SD**2 / MEAN)[regime])
    moves = moves * np.exp(1j * (rng.uniform(0, 2 * np.pi) + np.cumsum(turns)))
    nodes = np.r_[0, np.cumsum(moves)]
    clock = np.sort(np.r_[rng.random(), rng.uniform(0, steps, 9), steps - rng.random()])
    points, moving = np.zeros(len(clock), complex), np.tile([0.0, 1], (steps + 1, 1))
    for step in range(steps):
        if (inside := np.floor(clock) == step).any() and rng.random() < PAUSING[regime[step]]:
            while not pauses.SHORTEST < np.ptp(moving[step]) < 1:
                moving[step] = np.sort(rng.uniform(-0.5, 1.5, 2)).clip(0, 1)
        share = made_by(clock[inside] - step, *moving[step])
        points[inside] = nodes[step] + share * moves[step]
        stray = bridges.STRAY_FREEDOM / rng.chisquare(bridges.STRAY_FREEDOM)
        root = np.linalg.cholesky(np.minimum.outer(share, share) - np.outer(share, share))
        noise = root @ rng.normal(size=(len(share), 2)) @ [1, 1j]
        points[inside] += WIGGLE[regime[step]] * np.sqrt(stray) * noise
    level = rng.choice(len(FACTORS), len(clock), p=TAILS / TAILS.sum())
    points += FACTORS[level] * (rng.normal(size=(len(clock), 2)) @ [25, 10j])
    return nodes, np.r_[regime, 0], clock, points, level, moving


def test_the_chain_keeps_the_joint_distribution_of_its_own_model(monkeypatch):
    """Started at the truth, a right sampler gives paths that are distributed as the truth is."""
    rng, tracks = np.random.default_rng(1), 1500
    nodes, regime, clock, points, level, moving = map(
        np.concatenate, zip(*(one_track(rng) for _ in range(tracks)), strict=True)
    )
    values = np.array([np.log(MEAN), np.log(WIGGLE), np.log(SD / MEAN), ALONG, 0 * ALONG])
    track, axes = np.repeat(np.arange(tracks), 11), np.tile([25.0, 10], (len(clock), 1))
    chain, rough = chain_for(
        track, clock, points, axes, np.full(len(clock), 90.0), TurningWalk(values, 0, -9), rng
    )
    state = chain.state
    monkeypatch.setattr(chain, "_draw_tails", lambda: None)
    monkeypatch.setattr(chain, "_draw_pausing", lambda: None)
    state.moving[:], state.pausing[:] = moving, PAUSING
    state.place[:], state.regime[:] = (nodes - rough).view(float).reshape(-1, 2), regime
    state.level[:], state.log_switch[:], state.log_tails[:] = level, np.log(SWITCH), np.log(TAILS)
    bridges.weigh(chain.fixes, state, True)

    def by_track():
        steps = chain.steps(np.zeros(len(nodes)))
        turn, fast = steps.step * steps.last.conj(), steps.regime == 1
        cosine, size = turn.real / (np.abs(turn) + 1e-300), np.log(np.abs(steps.step))
        of_steps = [
            fast,
            steps.stays,
            size * fast,
            size * ~fast,
            size**2,
            cosine * fast,
            cosine * ~fast,
        ]
        measures = [*of_steps, state.level == 2, state.level == 5, *state.moving.T]
        measures += [(np.diff(state.moving)[:, 0] < 1) & (state.regime == k) for k in (0, 1)]
        return np.array([measure.reshape(tracks, -1).mean(axis=1) for measure in measures])

    truth, before = by_track(), state.place.copy()
    for _ in range(120):
        chain.cycle()
    change = by_track() - truth
    assert np.median(np.abs(state.place - before)) > 5, "the chain has moved"
    assert np.abs(change.mean(axis=1) / change.std(axis=1) * np.sqrt(tracks)).max() < 3.5


def test_the_tails_are_a_dirichlet_less_the_draws_that_pass_a_cap():
    rng, counts = np.random.default_rng(0), np.r_[20, 6, 5, 1, np.zeros(len(FACTORS) - 4, int)]
    drawn = np.exp([PRIORS.draw_log_tails(counts[None], rng)[0] for _ in range(2000)])
    free = rng.dirichlet(counts + np.r_[100, 2, 1, 0.5, 0.3, 0.2, 0.1, 0.1, [0.05] * 4], 20_000)
    wild = free[:, 3:].sum(axis=1)
    kept = free[(wild < 0.02) & (free[:, 1:3].sum(axis=1) < 0.1 * (1 - wild))]
    assert 0.1 < len(kept) / len(free) < 0.5
    assert min(ks_2samp(drawn[:, k], kept[:, k]).pvalue for k in range(5)) > 0.001
