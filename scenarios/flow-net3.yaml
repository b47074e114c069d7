# A leak search on Net3: where to measure flow at each step, and what every leak would take.
task: flow_campaign
title: Flow campaign on Net3
network: wntr:Net3
method: goal              # goal | lexicographic | spectral | lookahead
gamma: 0.1                # each side of a cut keeps at least 40 % of the suspects
