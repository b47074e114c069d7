# Alves et al., Table 2, by their methods and our MIP. Needs Modena: --set network=modena.inp
task: sensor_placement
sensors: 5
leak_flow: [3 L/s, 6 L/s]
noise: {demand: 0.1}
samples_averaged: 144
sweep:
  method: [mip, genetic, closeness, betweenness, eigenvector]
  sensors: [3, 5, 10]
