# Rajeswaran et al., Table 3: spectral cuts, a leak at each node. Other networks: --set network=d-town.inp
# Published means for Exnet, Richmond, Colorado Springs and D-Town: 54.58, 13.56, 35.90 and 12.26.
task: flow_campaign
title: Rajeswaran et al., Table 3
network: epyt:Richmond_standard   # or epyt:exnet-3
method: spectral
spectral_split: sign
gamma: 0.3                # the paper gives none for these cuts; this one comes closest
leaks_at: nodes
parallel_links: merge
