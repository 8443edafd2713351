# stepturn run --config benchmarks/calibration.yaml --calibrate
# The simulated data give only the layout, the covariates and the scale of the default priors.
results: results/calibration

datasets:
  gaussian:
    simulate:
      length: 300
      streams:
        y: {family: normal, mean: [1, 5], sd: [2, 2]}
      transitions: [[0.9, 0.1], [0.1, 0.9]]
  movement:
    simulate:
      animals: 3
      length: 100
      covariates:
        temperature: {mean: 15, sd: 5, autocorrelation: 0.9}
        slope: {autocorrelation: 0.5}
      streams:
        step: {family: gamma, mean: [40, 450], sd: [35, 300]}
        angle: {family: von_mises, mean: [3.14, 0], concentration: [0.5, 3]}
      transitions: [[0.85, 0.15], [0.2, 0.8]]
  zeros:
    simulate:
      animals: 3
      length: 100
      streams:
        step: {family: gamma, mean: [20, 200, 900], sd: [15, 130, 500], zero_mass: [0.1, 0.01, 0]}
        angle: {family: von_mises, mean: [3.14, 0, 0], concentration: [0.5, 1, 4]}
      transitions: [[0.8, 0.15, 0.05], [0.1, 0.8, 0.1], [0.05, 0.15, 0.8]]
  herds:
    places: {den: [1500, 0]}
    simulate:
      animals: 4
      length: 75
      interval: 1h
      covariates:
        temperature: {mean: 15, sd: 5, autocorrelation: 0.9}
      streams:
        step: {family: gamma, mean: [40, 450], sd: [35, 300]}
        angle: {family: von_mises, mean: [3.14, 0], concentration: [0.5, 3]}
        dives: {family: poisson, mean: [0.5, 3]}
      transitions: [[0.85, 0.15], [0.2, 0.8]]
  windy:
    flows: {wind: [u, v]}
    simulate:
      animals: 3
      length: 100
      interval: 1h
      covariates: {u: {sd: 5, autocorrelation: 0.9}, v: {sd: 5, autocorrelation: 0.9}}
      streams:
        step: {family: gamma, mean: [40, 450], sd: [35, 300]}
        angle: {family: von_mises, mean: [3.14, 0], concentration: [0.5, 3]}
      transitions: [[0.85, 0.15], [0.2, 0.8]]
  snapshots:
    simulate:
      animals: 3
      length: 100
      interval: 1h
      fixes: {mean_gap: 1h}
      covariates: {temperature: {mean: 15, sd: 5, autocorrelation: 0.9}}
      streams:
        step: {family: gamma, mean: [40, 450], sd: [35, 300]}
        depth: {family: gamma, mean: [4, 45], sd: [3, 30]}
      transitions: [[0.85, 0.15], [0.2, 0.8]]

models:
  normal: {datasets: gaussian, streams: {y: normal}, states: 2, priors: paper}
  covariates: {datasets: movement, transitions: temperature + slope, states: 2}
  three: {datasets: zeros, states: 3}
  pooled:
    datasets: movement
    states: 2
    streams:
      step: {family: gamma, formulas: {mean: temperature + (1 | animal)}}
      angle: von_mises
    transitions: (1 | animal)
  structured:
    datasets: herds
    states: 2
    streams:
      step: {family: gamma, formulas: {mean: {2: den_distance + (0 + temperature | animal)}}}
      angle: {family: von_mises, towards: {2: den}}
      dives: poisson
    transitions:
      1-2: den_distance + (0 + temperature | animal)
      2-1: elapsed_days + (1 | day_of_year)
    priors: none_at_rest
  flow:
    datasets: windy
    states: 2
    streams:
      step: {family: gamma, formulas: {mean: wind_support}}
      angle: {family: von_mises, towards: {2: wind}}
    priors: mild_bias
  phased: {datasets: windy, states: 2, phases: {every: 12h}}
  continuous:
    datasets: snapshots
    states: 2
    time: continuous
    streams: {depth: gamma}
    transitions: temperature

priors:
  none_at_rest:
    dives.mean: [0, "lognormal(0, 0.3)"]
    angle.bias: normal(0, 0.3)  # near 1 or -1 the likelihood is rough, and a fit takes minutes
  mild_bias:
    angle.bias: normal(0, 0.3)
  paper:
    y.mean: student_t(3, 0, 1)
    y.sd: 2
    transition.baseline: dirichlet(1, 1)

sampler: {chains: 2}
calibration: {sets: 100}
