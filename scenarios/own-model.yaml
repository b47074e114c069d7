# A flow campaign with your own formulation: the goal model plus one constraint.
task: flow_campaign
title: Net3 with even splits at the top
network: wntr:Net3
method: goal
gamma: 0.2
model: own_model.py:even_at_the_top
