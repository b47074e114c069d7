# How often the 90 % set holds the leak, over 200 leaks on Modena. Needs --set network=modena.inp.
task: leak_inverse
trials:
  count: 200
  random_leaks: 1
  flow: [3 L/s, 6 L/s]
  sensors: [49, 91, 135, 147, 207]
noise: {pressure: 0.02 m, demand: 0.02}
max_leaks: 1
