datasets:
  turtle:
    path: data/turtle_argos.csv
    crs: EPSG:26718
    interval: 2h
    max_gap: 7d
    imputations: 96
    rasters:
      east: {path: data/turtle_currents.nc, variable: u}
      north: {path: data/turtle_currents.nc, variable: v}
    flows: {current: [east, north]}
models:
  drift:
    states: 3
    order_by: step
    streams:
      step: {family: gamma, formulas: {mean: {3: current_support}}}
      angle: {family: wrapped_cauchy, fixed_mean: 0, towards: {3: current}}
report: {state_names: {3: [still, foraging, transit]}}
