# The joint method on the 50 Net3 trials of berglund-net3.yaml.
task: leak_inverse
network: wntr:Net3
trials:
  count: 50
  random_leaks: 2
  coefficient: [1, 10]
  warm_up: 72 h
  duration: 24 h
