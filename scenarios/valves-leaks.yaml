# A simulated valve campaign finds two leaks in Net3 from EPANET's inflows.
extends: valves-net3.yaml
leaks:
  - {pipe: 123, flow: 5 L/s}
  - {pipe: 247, flow: 3 L/s}
