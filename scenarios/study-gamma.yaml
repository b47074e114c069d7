# How the balance tolerance gamma changes the number of flow measurements.
task: flow_campaign
title: Flow measurements against gamma
network: wntr:Net3
method: goal
sweep:
  gamma: {from: 0, to: 0.4, step: 0.05}
