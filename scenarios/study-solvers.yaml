# Every installed solver on the same cut models, with a performance profile.
task: flow_campaign
title: Solvers on the goal model
network: wntr:Net3
method: goal
shortcuts: false          # the solver decides every step
solver: {time_limit: 20}
compare: {instances: 8}   # of each network's models, the largest
sweep:
  network: [wntr:Net2, wntr:Net3]
