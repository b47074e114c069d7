# Simulated years on Net3, with three tanks, two metered pumps and 18 pressure sensors.
task: leak_monitor
network: wntr:Net3
trials:
  count: 2
  random_leaks: 8
  flow: [10 L/s, 40 L/s]
  sensors: [15, 35, 101, 107, 115, 123, 131, 141, 151, 167, 183, 193, 203, 211, 219, 229, 239, 253]
  meters: [10, 60]
  sensor_faults: 2
match_distance: 1000 m   # many of its pipes are longer than 300 m
