# Formulation against solver: root bounds, nodes and a performance profile. Some minutes.
task: flow_campaign
title: Bisection formulations against solvers
network: networks/grid-1.inp
resolution: 200           # so that each campaign is its first cut alone
solver: {time_limit: 120}
compare: {solvers: [highs, scip, gurobi], instances: 1}
sweep:
  formulation: [paper, anchored, multicommodity]
  network:                # street grids that fit the size limit of Gurobi's free licence
    - networks/grid-1.inp
    - networks/grid-2.inp
    - networks/grid-3.inp
    - networks/grid-4.inp
    - networks/grid-5.inp
    - networks/grid-6.inp
