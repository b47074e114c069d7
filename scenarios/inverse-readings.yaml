# A leak on Net3 from six hours of logged pressures, tank levels and pump statuses.
# The readings are simulated: an emitter of 20 at node 191, and 0.01 m of noise.
task: leak_inverse
network: wntr:Net3
readings:
  pressures: {file: readings/net3-pressures.csv, unit: m}
  levels: {file: readings/net3-levels.csv, unit: m}
  statuses: {file: readings/net3-statuses.csv}
noise: {pressure: 0.01 m}
