# Rajeswaran et al., Table 4: equation 5, a leak on each pipe. Other networks: --set network=d-town.inp
# Published means for Exnet, Richmond, Colorado Springs and D-Town: 34.00, 14.00, 26.20 and 13.13.
task: flow_campaign
title: Rajeswaran et al., Table 4
network: epyt:Richmond_standard   # or epyt:exnet-3
method: goal
gamma: 0.1
leaks_at: pipes
parallel_links: merge
