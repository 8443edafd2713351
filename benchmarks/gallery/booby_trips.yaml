datasets:
  booby_trips:
    path: data/GV*_RFB.csv
    animal_pattern: (GV[0-9]+)
    timezone: UTC
    unit: km
    join:
      path: data/RFB_Metadata.csv
      columns: {animal: BirdID}
      timezone: Indian/Chagos
    places: {nest: [NestLong, NestLat]}
    trips: {from: nest, radius: 1km, min_duration: 12min}
models:
  movement: {states: 3, streams: {step: gamma, angle: wrapped_cauchy}}
report:
  bandwidth: 3km
  state_names: {3: [drifting, foraging, commuting]}
