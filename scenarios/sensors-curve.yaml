# What one more sensor buys on Hanoi, under each locator.
task: sensor_placement
network: epyt:Hanoi
leak_flow: [20 L/s, 50 L/s]
noise: {demand: 0.1, pressure: 0.02 m}
samples_averaged: 144
search_leaks: 300
test_leaks: 900
sensors: 2
sweep:
  locator: [largest_residual, correlation]
  sensors: [2, 3, 4, 5, 6]
