datasets:
  petrel: {path: data/petrel.csv, timezone: UTC, unit: km, filled: keep, places: {nest: start}}
models:
  plain: {states: 3, initial: estimated, streams: {step: gamma, angle: wrapped_cauchy}}
  distance:
    states: 3
    initial: estimated
    streams: {step: gamma, angle: wrapped_cauchy}
    transitions: poly(nest_distance, 2)
