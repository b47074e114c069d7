# Five simulated leaks on Net3, located from ten noisy pressure sensors.
task: leak_inverse
network: wntr:Net3
trials:
  count: 5
  random_leaks: 1
  flow: [8 L/s, 15 L/s]
  sensors: [15, 103, 113, 120, 153, 169, 193, 207, 219, 253]
  duration: 4 h
noise: {pressure: 0.01 m, demand: 0.01}
max_leaks: 1
