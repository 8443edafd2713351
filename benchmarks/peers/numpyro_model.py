"""The textbook program's model and priors in JAX and NumPyro, written for speed.

A worker (see ../workers.py) that needs nothing of stepturn: numpyro_model.py FOLDER [CHAINS]

Log densities are one product of the data's statistics with a small matrix. All that does not
depend on the row before is computed outside the scan, which advances all tracks at once. The
gradient comes from the backward algorithm, which is quicker than differentiating the scan.
"""

import json
import os
import sys
import time
from collections.abc import Callable
from functools import reduce
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from jax.flatten_util import ravel_pytree
from jax.scipy.special import gammaln, i0e
from numpyro.infer import NUTS
from numpyro.infer.util import potential_energy

POSITIVE = ("mu", "sigma")
TIMING_SECONDS = 0.3
# Compile a scan as one loop, and use the widest vectors. The variable XLA_FLAGS replaces these.
XLA_FLAGS = (
    "--xla_backend_extra_options=xla_cpu_small_while_loop_byte_threshold=65536 "
    "--xla_cpu_prefer_vector_width=512"
)


def arranged(data: dict) -> tuple[np.ndarray, np.ndarray]:
    """The statistics and the design, each on the axes (column, row in its track, track)."""
    lengths = np.bincount(data["track"])
    assert (lengths == lengths[0]).all(), "the tracks must be equally long"
    steps, angles = np.array(data["steps"]), np.array(data["angles"])
    has_step, has_angle = steps > 0, angles >= -np.pi
    y = np.where(has_step, steps, 1)
    statistics = np.vstack(
        [
            has_step * np.array([np.ones_like(y), y, np.log(y)]),
            has_angle * np.array([np.ones_like(y), np.cos(angles), np.sin(angles)]),
        ]
    )
    return tuple(
        np.ascontiguousarray(columns.reshape(-1, len(lengths), lengths[0]).swapaxes(1, 2))
        for columns in (statistics, np.array(data["X"], float).T)
    )


def _scans(moves: jax.Array) -> tuple[jax.Array, jax.Array, jax.Array]:
    """The scaled forward and backward passes over Γ_t P_t, on the axes (row, from, to, track):
    the state's distribution at the row before, the backward term over the scale, and the scale."""
    states = range(moves.shape[1])

    def forward(alpha, move):
        joint = sum(alpha[i] * move[i] for i in states)
        scale = sum(joint[j] for j in states)
        return joint / scale, (alpha, scale)

    def backward(beta, row):
        move, scaled = row[0], beta / row[1]
        return sum(move[:, j] * scaled[j] for j in states), scaled

    ones = jnp.ones(moves.shape[2:])
    before, scale = jax.lax.scan(forward, ones / len(states), moves)[1]
    return before, jax.lax.scan(backward, ones, (moves, scale), reverse=True)[1], scale


def _value_and_slopes(log_density: jax.Array, logits: jax.Array) -> tuple:
    """From (state, row, track) and (from, other state, row, track). The slope for a log density
    is the smoothed probability, and for a logit the expected count less its prediction. Sums over
    states are written out, because XLA fuses those and not its reductions."""
    states = range(len(log_density))
    top = reduce(jnp.maximum, log_density)
    density, odds = jnp.exp(log_density - top), jnp.exp(logits)
    stay = [1 / (1 + sum(own)) for own in odds]
    first = (jnp.arange(len(top)) == 0)[:, None]

    def chance(i, j):
        later = stay[i] if i == j else stay[i] * odds[i, j - (j > i)]
        return jnp.where(first, 1 / len(states), later)  # a uniform start

    gamma = [[chance(i, j) for j in states] for i in states]
    moves = jnp.stack([jnp.stack([own[j] * density[j] for j in states], 1) for own in gamma], 1)
    before, after, scale = _scans(moves)
    counts = [[before[:, i] * moves[:, i, j] * after[:, j] for j in states] for i in states]
    smoothed = jnp.array([sum(own[j] for own in counts) for j in states])
    excess = [
        [jnp.where(first, 0, own[j] - sum(own) * gamma[i][j]) for j in states if j != i]
        for i, own in enumerate(counts)
    ]
    return (jnp.log(scale) + top).sum(), (smoothed, jnp.array(excess))


def plain_scan(log_density: jax.Array, logits: jax.Array) -> jax.Array:
    return _value_and_slopes(log_density, logits)[0]


scaled_scan = jax.custom_vjp(plain_scan)
scaled_scan.defvjp(_value_and_slopes, lambda slopes, weight: tuple(weight * s for s in slopes))


def log_likelihood(scan, statistics, design, mu, sigma, x, y, beta) -> jax.Array:
    shape, rate, kappa = (mu / sigma) ** 2, mu / sigma**2, jnp.hypot(x, y)
    of_steps = [shape * jnp.log(rate) - gammaln(shape), -rate, shape - 1]
    of_angles = [-jnp.log(2 * jnp.pi * i0e(kappa)) - kappa, x, y]
    log_density = jnp.tensordot(jnp.array(of_steps + of_angles).T, statistics, 1)
    return scan(log_density, jnp.tensordot(beta, design, 1))


def model(scan, statistics, design, states: int, mean_prior_sd: float) -> None:
    """Chains start in one mode of well-separated states, so the means need no constraint."""
    with numpyro.plate("state", states):
        mu = numpyro.sample("mu", dist.LogNormal(0, mean_prior_sd))
        sigma = numpyro.sample("sigma", dist.LogNormal(jnp.log(0.8 * mu), 0.6))
        x = numpyro.sample("angle_x", dist.StudentT(3, 0, 2))
        y = numpyro.sample("angle_y", dist.StudentT(3, 0, 2))
    shape = (states, states - 1, len(design))
    beta = numpyro.sample("beta", dist.ImproperUniform(dist.constraints.real, (), shape))
    log_row = jax.nn.log_softmax(jnp.pad(beta[..., 0], ((0, 0), (1, 0))))
    numpyro.factor("baseline", 4 * log_row[:, 0].sum() + log_row[:, 1:].sum())
    numpyro.factor("effects", dist.Normal(0, 1.5).log_prob(beta[..., 1:]).sum())
    numpyro.factor("tracks", log_likelihood(scan, statistics, design, mu, sigma, x, y, beta))


class Posterior:
    def __init__(self, folder: Path, scan: Callable) -> None:
        data, start = (json.loads((folder / f"{n}.json").read_text()) for n in ("data", "start"))
        self.arguments = (scan, *arranged(data), data["N"], data["mean_prior_sd"])
        free = {k: np.log(v) if k in POSITIVE else np.array(v) for k, v in start.items()}
        self.start, self.named = ravel_pytree(free)
        self.gradient = jax.jit(jax.value_and_grad(self.potential))

    def potential(self, theta: jax.Array) -> jax.Array:
        return potential_energy(model, self.arguments, {}, self.named(theta))

    def gradient_seconds(self) -> float:
        jax.block_until_ready(self.gradient(self.start))  # the first call compiles
        began, count = time.perf_counter(), 0
        while (spent := time.perf_counter() - began) < TIMING_SECONDS:
            jax.block_until_ready(self.gradient(self.start))
            count += 1
        return spent / count

    def covariance(self) -> np.ndarray:
        """From the curvature at the start, by differences, which compile sooner than a Hessian."""
        start, step = np.array(self.start), 1e-5
        moved = [self.gradient(start + step * unit)[1] for unit in np.eye(len(start))]
        hessian = (np.array(moved) - np.array(self.gradient(start)[1])) / step
        curvature, directions = np.linalg.eigh((hessian + hessian.T) / 2)
        return (directions / np.maximum(np.abs(curvature), 0.1)) @ directions.T

    def sample(self, chains: int, warmup: int, draws: int, adapts: bool) -> tuple[dict, dict]:
        """What MCMC(chain_method="parallel") does, but compiled ahead so as to time that apart."""

        def chain(key, covariance):
            kernel = NUTS(
                potential_fn=self.potential,
                dense_mass=True,
                inverse_mass_matrix=covariance,
                adapt_mass_matrix=adapts,
            )

            def step(state, _):
                state = kernel.sample(state, (), {})
                return state, (state.z, state.num_steps)

            first = kernel.init(key, warmup, self.start, (), {})
            theta, steps = jax.lax.scan(step, first, length=warmup + draws)[1]
            named = jax.vmap(self.named)(theta[warmup:])
            values = {k: jnp.exp(v) if k in POSITIVE else v for k, v in named.items()}
            return values, steps[warmup:].mean()

        keys, size = jax.random.split(jax.random.PRNGKey(1), chains), len(self.start)
        began = time.perf_counter()
        jax.block_until_ready(self.gradient(np.array(self.start)))
        run = jax.pmap(chain).lower(keys, np.zeros((chains, size, size))).compile()
        compiled = time.perf_counter()
        values, steps = jax.block_until_ready(run(keys, np.tile(self.covariance(), (chains, 1, 1))))
        spent = {"compiling": compiled - began, "running": time.perf_counter() - compiled}
        return values, spent | {"steps": float(np.mean(steps))}


def answer(found: dict) -> None:
    print("answer", json.dumps(found), flush=True)


def main(folder: Path, chains: int = 1) -> None:
    os.environ.setdefault("XLA_FLAGS", XLA_FLAGS)
    numpyro.set_platform("cpu")
    numpyro.set_host_device_count(chains)
    numpyro.enable_x64()
    posterior, plain = Posterior(folder, scaled_scan), Posterior(folder, plain_scan)
    answer({})
    for request, *numbers in map(str.split, sys.stdin):
        if request == "gradient":
            answer({"seconds": posterior.gradient_seconds()})
        elif request == "autodiff":
            answer({"seconds": plain.gradient_seconds()})
        else:
            warmup, draws, adapts = map(int, numbers)
            values, spent = posterior.sample(chains, warmup, draws, bool(adapts))
            np.savez(folder / "numpyro.npz", **values)
            answer(spent)


if __name__ == "__main__":
    main(Path(sys.argv[1]), *map(int, sys.argv[2:]))
