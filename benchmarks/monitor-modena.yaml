# Simulated years on Modena, with 19 pressure sensors and its four inlet meters.
# Needs --set network=modena.inp.
task: leak_monitor
trials:
  count: 3
  random_leaks: 10
  flow: [2 L/s, 8 L/s]
  sensors: [5, 19, 33, 47, 61, 75, 89, 103, 117, 131, 145, 159, 173, 187, 201, 215, 229, 243, 257]
  meters: [330, 331, 335, 336]
  sensor_faults: 2
