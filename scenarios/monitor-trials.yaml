# Four months of daily means from a wrong model, with three leaks, a season and a failing sensor.
task: leak_monitor
network: epyt:Hanoi
seed: 1
trials:
  duration: 120 d
  random_leaks: 3
  flow: [60 L/s, 120 L/s]
  sensors: [3, 7, 10, 13, 16, 18, 22, 24, 27, 30]
  meters: [1]
  sensor_faults: 1
  noise: {demand: 0.01}
match_distance: 1500 m   # its pipes are about this long
