task: valve_campaign
network: loop.inp
valves: {file: valves.csv}
