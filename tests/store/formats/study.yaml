datasets: {d: {path: tracks.csv, timezone: Asia/Tokyo, unit: m}}
models: {m: {states: [2], transitions: "cyclic(hour, 24) + heat"}}
sampler: {chains: 2, warmup: 200, draws: 40}
