task: flow_campaign
network: loop.inp
