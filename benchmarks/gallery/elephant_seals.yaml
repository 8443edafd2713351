datasets:
  elephant_seals:
    {path: data/elephant_seal_trips.csv, timezone: UTC, unit: km, places: {colony: [70, -49]}}
models:
  trips:
    states: 4
    initial: estimated
    forbidden: [[1, 3], [1, 4], [2, 1], [3, 1], [3, 4], [4, 1], [4, 2], [4, 3]]
    transitions: {1-2: colony_distance, 2-4: elapsed_days}
    streams:
      step:
        family: gamma
        formulas: {mean: &trips {1: colony_distance, 4: colony_distance}, sd: *trips}
      angle:
        family: von_mises
        fixed_mean: 0
        towards: {1: colony, 4: colony}
        formulas: {concentration: *trips}
report: {state_names: {4: [outbound, search, forage, inbound]}}
