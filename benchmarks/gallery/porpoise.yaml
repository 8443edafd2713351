datasets:
  porpoise:
    path: data/porpoise_dives.csv
models:
  hours:
    states: 3
    streams: {dive_duration: gamma, maximum_depth: gamma, dive_wiggliness: gamma}
    order_by: dive_duration
    phases: {count: 2, every: hour_block}
