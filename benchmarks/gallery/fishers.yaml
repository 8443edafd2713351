datasets:
  fishers:
    path: data/amt_fisher.rda
    interval: 30min
    by: [sex, sun_elevation > 0]
    rasters:
      landuse: {path: data/landuse.tif, classes: {forest: [50, 70, 100]}}
      elevation: data/elevation.tif
models:
  habitat:
    states: 2
    transitions: sun_elevation
    selection: elevation + (landuse | animal)
report: {state_names: {2: [resting, travelling]}}
