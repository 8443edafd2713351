"""The Markov chain that draws trajectories on a plane. It knows nothing of files or of the Earth.

Positions at the regular times, the nodes, follow a walk with gamma steps and von Mises turns, which
switches among regimes. It has the form of the model that is fitted afterwards, since any other
would leave its shapes in the imputations and bias the states. Between nodes the animal follows a
Brownian bridge, and may pause. A fix sees it with an error that is the stated one, times a scale
for its kind, times a level that lets a fix be wild.

Read `arrays.py` for the state, `chain.py` for one cycle and `run.py` for a whole run, which
`monitor.py` ends. `blocks.py` is the proposal that every move of nodes uses. After any change to a
fix's level, a pause, a scale or a regime's wiggle, `bridges.weigh` or `weigh_step` must bring
`State.evidence` up to date.
tests/imputation/test_sampler.py fails if a move does not keep the posterior.
"""
