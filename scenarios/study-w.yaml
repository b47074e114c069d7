# How the weight w changes the valve operations and the stages, and each w's first cut.
task: valve_campaign
title: Valve operations against w
network: wntr:Net2
valves: {generate: 24}
front: true
sweep:
  w: [0.1, 0.3, 0.5, 0.7, 0.9]
