datasets:
  pilot_whale: {path: data/pilot_whale.csv}
models:
  dives:
    states: 4
    order_by: dive.depth
    streams:
      {dive.dur: weibull, dive.depth: gamma, GR.speed2: gamma, dive.pitchvar2: beta,
       breath.headchange: {family: von_mises, fixed_mean: 0}, GR.size: poisson, GR.tight: bernoulli,
       dive.CS.pres: bernoulli, dive.SS.pres: bernoulli, presurf: bernoulli, postsurf: bernoulli}
