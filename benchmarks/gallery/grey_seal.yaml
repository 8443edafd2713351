datasets:
  grey_seal:
    path: data/grey_seal_fastloc.csv
    unit: km
    interval: 2h
    max_gap: 10d
    places: {Abertay: [514225, 6254724], Farne: [587814, 6167171], Dogger: [869873, 6140107]}
models:
  centres:
    states: 5
    known_where: {1: Abertay_distance < 2.5, 2: Farne_distance < 2.5, 3: Dogger_distance < 15}
    transitions: I(Abertay_distance > 2.5) + I(Farne_distance > 2.5) + I(Dogger_distance > 15)
    streams:
      step:
        family: weibull
        formulas:
          mean: &away
            {1: I(Abertay_distance > 2.5), 2: I(Farne_distance > 2.5), 3: I(Dogger_distance > 15)}
          shape: *away
      angle:
        family: wrapped_cauchy
        fixed_mean: 0
        towards: {1: Abertay, 2: Farne, 3: Dogger}
        formulas: {concentration: *away}
    priors: published
priors:
  published: {angle.bias: 1000, angle.concentration: {4: 0, 5: 0}}
report: {state_names: {5: [Abertay, Farne, Dogger, slow, fast]}}
