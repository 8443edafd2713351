datasets:
  fur_seal:
    path: data/fur_seal_fastloc.csv
    unit: m
    interval: 1h
    position_error: 35m
    join: {path: data/fur_seal_dives.csv, values: {dive: sum}}
models:
  diving:
    states: 3
    streams: {step: gamma, angle: {family: wrapped_cauchy, fixed_mean: 0}, dive: poisson}
    order_by: dive
    priors: no_dives_at_rest
priors:
  no_dives_at_rest: {dive.mean: {1: 0}}
report: {state_names: {3: [rest, transit, forage]}}
