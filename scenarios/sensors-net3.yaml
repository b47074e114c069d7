# Four pressure sensors on Net3, placed by the largest-residual MIP.
task: sensor_placement
network: wntr:Net3
sensors: 4
leak_flow: [10 L/s, 20 L/s]
noise: {demand: 0.1}
samples_averaged: 144
search_leaks: 270
test_leaks: 900
