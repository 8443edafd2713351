"""The sampler's parts, against dense normal algebra and against draws from its own model."""

import numpy as np
import pytest
from scipy.stats import ks_2samp, kstest, multivariate_normal

from stepturn.imputation.lattice import Seen, lattice
from stepturn.imputation.sampler import blocks, bridges, pauses
from stepturn.imputation.sampler.arrays import FACTORS, PERSISTENCE, SPREAD
from stepturn.imputation.sampler.chain import Chain
from stepturn.imputation.sampler.error_priors import ErrorPriors
from stepturn.imputation.sampler.walks import Walk

TAIL_COUNTS = np.r_[100, 2, 1, 0.5, 0.3, 0.2, 0.1, 0.1, [0.05] * 4]


def error_priors(doubt=1e-6):
    return ErrorPriors(*(np.array([one]) for one in (doubt, 100.0, False, 1e-3, np.inf, 0.1, 0.02)))


def within_caps(tails):
    wild = tails[..., 3:].sum(axis=-1)
    return (wild < 0.02) & (tails[..., 1:3].sum(axis=-1) < 0.1 * (1 - wild))


def chain_for(track, clock, points, axes, bearing, walk, rng, doubt=1e-6):
    kind = np.zeros(len(clock), int)
    nodes = lattice(Seen(track, clock, points.real, points.imag, False, kind, axes, bearing))
    regime = np.zeros(len(nodes.tick), int)
    chain = Chain(nodes.fixes, error_priors(doubt), walk, regime, kind.copy(), rng)
    return chain, nodes.plane.x + 1j * nodes.plane.y


def made_by(share, begins, ends):
    return pauses.CREEP * share + (1 - pauses.CREEP) * np.interp(share, [begins, ends], [0, 1])


def ellipse(axes, bearing):
    along = np.array([np.sin(np.radians(bearing)), np.cos(np.radians(bearing))])
    return axes[1] ** 2 * np.eye(2) + (axes[0] ** 2 - axes[1] ** 2) * np.outer(along, along)


@pytest.mark.parametrize("seed", range(3))
def test_the_proposal_and_the_evidence_are_those_of_a_gaussian_process(seed):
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
        walk = Walk.on(np.zeros(1), -9, 0)
        walk.values[1] = np.log(wiggle)
        chain, rough = chain_for(np.zeros(count, int), clock, points, axes, bearing, walk, rng)
        chain.state.regimes[0, [SPREAD, PERSISTENCE]] = spread, kept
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
            _, volume = blocks.depart(*block)
            blocks.arrive(*block, volume, 1.0, rng)
            drawn.append(rough.view(float) + chain.state.place.ravel())
        assert np.abs((np.mean(drawn, axis=0) - mean) / sd).max() < 4 / np.sqrt(4000)
        assert np.std(drawn, axis=0) == pytest.approx(sd, rel=0.05)
        nodes = drawn[-1].view(complex)
        about = (nodes[0] + lines @ np.diff(nodes)).view(float)
        given_nodes = multivariate_normal(about, np.kron(wiggle**2 * bridge, np.eye(2)) + errors)
        evidence = sum(blocks.log_evidence(chain.state, n, 0) for n in range(steps))
        gaps.append(evidence - given_nodes.logpdf(seen))
    assert gaps[0] == pytest.approx(gaps[1], abs=1e-4)


def one_track(rng, values, switch, pausing, tails, scale=(1, 1), steps=8):
    """As docs/positions.md describes the model. `values` are those of a Walk."""
    mean, wiggle, cv = np.exp(values[:3])
    turning, memory = values[3] + 1j * values[4], np.tanh(np.abs(values[5]))
    regime, lengths = [], []
    for step in range(steps):
        k = rng.choice(2, p=switch[regime[-1]] if step else None)
        if step and k == regime[-1]:
            centre, shape = mean[k] + memory[k] * (lengths[-1] - mean[k]), cv[k] ** -2
        else:
            centre, shape = mean[k], (1 - memory[k] ** 2) / cv[k] ** 2
        regime.append(k)
        lengths.append(rng.gamma(shape, centre / shape))
    turns = rng.vonmises(np.angle(turning)[regime], np.abs(turning)[regime])
    moves = lengths * np.exp(1j * (rng.uniform(0, 2 * np.pi) + np.cumsum(turns)))
    nodes = np.r_[0, np.cumsum(moves)]
    clock = np.sort(np.r_[rng.random(), rng.uniform(0, steps, 9), steps - rng.random()])
    points, moving = np.zeros(len(clock), complex), np.tile([0.0, 1], (steps + 1, 1))
    for step in range(steps):
        if (inside := np.floor(clock) == step).any() and rng.random() < pausing[regime[step]]:
            while not pauses.SHORTEST < np.ptp(moving[step]) < 1:
                moving[step] = np.sort(rng.uniform(-0.5, 1.5, 2)).clip(0, 1)
        share = made_by(clock[inside] - step, *moving[step])
        points[inside] = nodes[step] + share * moves[step]
        stray = bridges.STRAY_FREEDOM / rng.chisquare(bridges.STRAY_FREEDOM)
        root = np.linalg.cholesky(np.minimum.outer(share, share) - np.outer(share, share))
        noise = root @ rng.normal(size=(len(share), 2)) @ [1, 1j]
        points[inside] += wiggle[regime[step]] * np.sqrt(stray) * noise
    level = rng.choice(len(FACTORS), len(clock), p=tails / tails.sum())
    points += FACTORS[level] * (rng.normal(size=(len(clock), 2)) * scale @ [25, 10j])
    return nodes, np.r_[regime, 0], clock, points, level, moving


def simulated(rng, tracks, walk, *truth, doubt=1e-6):
    """A chain for some tracks, its rough trajectory, and the true nodes, regimes and so on."""
    nodes, regime, clock, points, level, moving = map(
        np.concatenate, zip(*(one_track(rng, *truth) for _ in range(tracks)), strict=True)
    )
    track, axes = np.repeat(np.arange(tracks), 11), np.tile([25.0, 10], (len(clock), 1))
    chain, rough = chain_for(track, clock, points, axes, 90 + 0 * clock, walk, rng, doubt)
    return chain, rough, nodes, regime, level, moving


VALUES = np.array([*np.log([[15, 200], [6, 40], [0.7, 0.4]]), [-0.6, 3], [0, 0.5], [0.2, 0.7]])
SWITCH = np.array([[0.8, 0.2], [0.3, 0.7]])
PAUSING = np.array([0.15, 0.6])
TAILS = np.r_[0.85, 0, 0.1, 0, 0, 0.05, np.zeros(len(FACTORS) - 6)] + 1e-12


def test_the_chain_keeps_the_joint_distribution_of_its_own_model(monkeypatch):
    """Started at the truth, a right sampler gives paths that are distributed as the truth is."""
    rng, tracks, walk = np.random.default_rng(1), 1500, Walk(VALUES.copy(), VALUES[0], -9, 0)
    chain, rough, nodes, regime, level, moving = simulated(
        rng, tracks, walk, VALUES, SWITCH, PAUSING, TAILS
    )
    chain.learns_walk = False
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
            size * np.log(np.abs(steps.last) + 1) * steps.stays,
            turn.imag / (np.abs(turn) + 1e-300),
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


RUNGS, ERROR, STEPS = np.log([30.0, 200]), np.log(16), 24


def regime_from_the_prior(rng, rung):
    while True:
        size = rng.normal(rung, 0.6)
        held = 0.1 * STEPS / (1 + np.exp(4 * (size - ERROR)))
        cv, along, across, memory = rng.normal(
            0, (np.array([0.5, 1.5, 0.12, 0.5]) ** -2 + held) ** -0.5
        )
        cv, along, across = cv - 0.5, np.sinh(along), across * np.cosh(along)
        change = np.exp(size) * np.sqrt((np.exp(2 * cv) + 1 / (1 + max(along, 0))) / 2)
        straying = rng.normal(-0.7, 0.4)
        is_wide = np.exp(cv) * np.cosh(memory) > np.exp(0.1)
        if size > ERROR - np.log(4) and -2.3 < straying < 0.4 and along > -1.2 and not is_wide:
            return size, np.log(change) + straying, cv, along, across, memory


def ranks_of_one_set(rng, draws=19, apart=20):
    values = np.transpose([regime_from_the_prior(rng, rung) for rung in RUNGS])
    switch = np.array([rng.dirichlet([3, 0.5]), rng.dirichlet([0.5, 3])])
    pausing, scale = rng.beta(1, 4, 2), np.exp(rng.normal(0, 0.3, 2))
    while not within_caps(tails := rng.dirichlet(TAIL_COUNTS)):
        pass
    walk, truth = Walk.on(RUNGS, ERROR, STEPS), (values, switch, pausing, tails, scale)
    chain, rough, nodes, *_ = simulated(rng, STEPS // 8, walk, *truth, doubt=0.3)

    def quantities(values, switch, pausing, scale, nodes):
        moves = np.diff(nodes)[chain.fixes.linked[:-1]]
        of_path = nodes[4].real, np.abs(moves[12]), np.log(np.abs(moves)).mean()
        cosine = np.cos(np.angle(moves[1:8] / moves[:7])).mean()
        return np.r_[*values[:5], np.abs(values[5]), switch[:, 0], pausing, scale, *of_path, cosine]

    drawn, state = [], chain.state
    for cycle in range(-100, draws * apart):
        chain.tuning = cycle < -30
        chain.cycle(roughly=cycle < -80)
        if cycle >= 0 and cycle % apart == 0:
            now = walk.values, np.exp(state.log_switch), state.pausing, state.scale[0]
            drawn.append(quantities(*now, rough + state.place.view(complex)[:, 0]))
    rank = (np.array(drawn) < quantities(values, switch, pausing, scale, nodes)).sum(axis=0)
    return (rank + rng.random(len(rank))) / (draws + 1)


@pytest.mark.slow
def test_simulation_based_calibration():
    """The truth comes from the prior, and the chain knows nothing of it. Its ranks must be even."""
    rng = np.random.default_rng(0)
    ranks = np.array([ranks_of_one_set(rng) for _ in range(150)]).T
    folded = np.abs(2 * ranks - 1)  # uneven where the posteriors are too narrow or too wide
    p_values = [kstest(each, "uniform").pvalue for each in (*ranks, *folded)]
    assert min(p_values) > 0.01 / len(p_values)
    assert (folded < 0.9).mean() == pytest.approx(0.9, abs=0.02)


def test_the_tails_are_a_dirichlet_less_the_draws_that_pass_a_cap():
    rng, counts = np.random.default_rng(0), np.r_[20, 6, 5, 1, np.zeros(len(FACTORS) - 4, int)]
    drawn = np.exp([error_priors().draw_log_tails(counts[None], rng)[0] for _ in range(2000)])
    free = rng.dirichlet(counts + TAIL_COUNTS, 20_000)
    kept = free[within_caps(free)]
    assert 0.1 < len(kept) / len(free) < 0.5
    assert min(ks_2samp(drawn[:, k], kept[:, k]).pvalue for k in range(5)) > 0.001
