# The demo study, and a template for your own. docs/keys.md lists every key.
# Run a copy with: stepturn run --config study.yaml

results: results
seed: 1 # the same seed gives the same draws

datasets:
  # For your own tracks, replace the `simulate` block with a line such as
  #   path: tracks.csv
  demo:
    unit: m # or km, for the steps
    simulate:
      animals: 6
      length: 500 # fixes for each animal
      interval: 1h
      origin: [21, -24] # longitude and latitude, in the Kalahari
      covariates:
        temperature: {mean: 15, sd: 5, autocorrelation: 0.9}
      streams: # one value for each state: resting, foraging, travelling
        step: {family: gamma, mean: [15, 120, 700], sd: [12, 70, 350]}
        angle: {family: von_mises, mean: [3.14, 0, 0], concentration: [0.6, 0.8, 6]}
      transitions: # from each row's state to each column's, at the mean temperature
        - [0.85, 0.11, 0.04]
        - [0.10, 0.80, 0.10]
        - [0.05, 0.15, 0.80]
      effects: # change in each transition's logit per degree: in the heat, animals rest
        temperature:
          - [0, -0.12, -0.12]
          - [0.12, 0, 0]
          - [0.12, 0, 0]

models:
  movement:
    streams: {step: gamma, angle: von_mises}
    transitions: temperature # a formula; 1 for no covariates
    # One fit is made for each state count with each prior. Try the counts that you could
    # interpret, and a second prior to see whether the answer depends on it.
    states: [2, 3]
    priors: [default, persistent]

priors:
  # What a prior does not name keeps its default. Values are in the stream's own units.
  persistent:
    transition.baseline: dirichlet(20, 1) # like 20 stays seen for each switch to another state

sampler:
  chains: 4
  draws: 1000 # for each chain; raise it if a fit says that its draws are too few
