# 33 sensors on L-Town; takes minutes. --set layout=pressures.csv scores the installed ones too.
task: sensor_placement
network: epyt:L-TOWN
sensors: 33
leak_flow: [3 L/s, 6 L/s]
noise: {demand: 0.1, pressure: 0.02 m}
samples_averaged: 144
