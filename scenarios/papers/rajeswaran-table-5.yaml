# Rajeswaran et al., Table 5: spectral cuts, a leak on each pipe. Other networks: --set network=d-town.inp
# Published means for Exnet, Richmond, Colorado Springs and D-Town: 48.37, 15.50, 39.52 and 15.35.
task: flow_campaign
title: Rajeswaran et al., Table 5
network: epyt:Richmond_standard   # or epyt:exnet-3
method: spectral
spectral_split: sign
gamma: 0.3                # the paper gives none for these cuts; this one comes closest
leaks_at: pipes
parallel_links: merge
