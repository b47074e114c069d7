# A day of readings on a model whose roughness is wrong by 10 %. For one reading: --set trials.duration=0h.
task: leak_inverse
network: wntr:Net3
trials:
  count: 40
  random_leaks: 1
  flow: [10 L/s, 20 L/s]
  sensors: [15, 103, 113, 120, 153, 169, 193, 207, 219, 253]
  duration: 24 h
  step: 2 h
noise: {pressure: 0.02 m, demand: 0.02}
model_error: {roughness: 0.1}
max_leaks: 1
