# A night's valve campaign on Net3, with invented valves and one user who must keep 25 m.
task: valve_campaign
network: wntr:Net3
valves: {generate: 24}
window: {from: "02:00", to: "05:00"}
critical_users:
  - {node: 203, min_pressure: 25 m}
