# Rajeswaran et al., Table 2: equation 5, a leak at each node. Other networks: --set network=d-town.inp
# Published means for Exnet, Richmond, Colorado Springs and D-Town: 29.74, 11.80, 23.78 and 11.10.
task: flow_campaign
title: Rajeswaran et al., Table 2
network: epyt:Richmond_standard   # or epyt:exnet-3
method: goal
gamma: 0.1
leaks_at: nodes
parallel_links: merge
