# Huang et al., Tables 1 and 3: one leak of 15 m3/h. Their district is not public, so Net3 stands in.
task: valve_campaign
title: One simulated leak
network: wntr:Net3
valves: {generate: 51}
w: 0.5
window: {from: "02:00", to: "05:00"}
critical_users:
  - {node: 203, min_pressure: 15 m}
leaks:
  - {pipe: 123, flow: 15 m3/h}
