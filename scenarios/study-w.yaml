# How the weight w changes the number of valve operations.
task: valve_campaign
title: Valve operations against w
network: wntr:Net3
valves: {generate: 24}
sweep:
  w: [0.1, 0.3, 0.5, 0.7, 0.9]
