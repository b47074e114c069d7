# More valves find a leak more closely, and take more operations to do it.
task: valve_campaign
title: Valve operations and region length against the number of valves
network: wntr:Net3
valves: {generate: 24}
sweep:
  valves.generate: [12, 18, 24, 30]
