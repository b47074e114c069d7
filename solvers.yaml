# The solver backends. A file of the same shape, named by `solver: {file: ...}` or by the
# LEAKOPT_SOLVERS variable, adds backends or changes these. docs/solvers.md explains each key.

highs:
  interface: highs
  matrix: true
  takes: [qp]
  install: pip install highspy
  limits: {time_limit: time_limit, gap: mip_rel_gap, abs_gap: mip_abs_gap, threads: threads, seed: random_seed, node_limit: mip_max_nodes}
  warm_start: warmstart_discrete_vars
  log:
    bad_option: 'ERROR: .*(?:[oO]ption|Value).*'
    cutoff: '(?m)^objective_bound = (\S+)'
  profiles:
    good_start:
      mip_heuristic_effort: 0.0
      mip_heuristic_run_feasibility_jump: false
      mip_heuristic_run_rins: false
      mip_heuristic_run_rens: false
      mip_heuristic_run_root_reduced_cost: false
    prove_start: &highs_proof
      mip_heuristic_effort: 0.0
      mip_heuristic_run_feasibility_jump: false
      mip_heuristic_run_rins: false
      mip_heuristic_run_rens: false
      mip_heuristic_run_root_reduced_cost: false
      mip_pscost_minreliable: 0
      mip_allow_restart: false
      mip_allow_cut_separation_at_nodes: false
    prove_dense: *highs_proof
    careful: {simplex_scale_strategy: 0, presolve: "off", primal_feasibility_tolerance: 1.0e-8}

gurobi:
  interface: gurobi_direct
  quadratic_interface: gurobi_persistent
  takes: [qp, miqp, nonconvex, qcp, sos]
  install: pip install gurobipy
  limits: {time_limit: TimeLimit, gap: MIPGap, abs_gap: MIPGapAbs, threads: Threads, seed: Seed, node_limit: NodeLimit}
  log: {cutoff: '(?i)\bCutoff(?: to value| =)? +(\S+)\n'}
  warm_start: warmstart_discrete_vars
  profiles:
    good_start: {Heuristics: 0.0}
    prove_start: {Heuristics: 0.0}
    prove_dense: {Heuristics: 0.0, Cuts: 0}
    careful: {ScaleFlag: 0, Presolve: 0, NumericFocus: 3, FeasibilityTol: 1.0e-8}
  licence:
    error: "too large for size-limited"
    variables: 2000
    constraints: 2000
    quadratic_variables: 200
    upgrade: install a full Gurobi licence (free for academic use)

scip:
  interface: scip_direct
  takes: [qp, miqp, nonconvex, qcp, nonlinear, sos]
  bounds_lp: true
  install: pip install pyscipopt
  limits:
    time_limit: limits/time
    gap: limits/gap
    abs_gap: limits/absgap
    threads: lp/threads
    seed: randomization/randomseedshift
    node_limit: limits/totalnodes
  warm_start: warmstart_discrete_vars
  warm_start_needs_all: true
  options: {heuristics/completesol/maxunknownrate: 1.0}  # or it drops a start among many continuous variables

cbc:
  interface: cbc
  takes: []
  api: legacy
  install: apt install coinor-cbc, or conda install -c conda-forge coincbc
  limits: {time_limit: sec, gap: ratio, abs_gap: allowableGap, threads: threads, seed: randomCbcSeed, node_limit: maxNodes}
  first_seed: 1  # 0 means the time of day
  warm_start: warmstart
  minimise_only: true  # when it maximises, it may call a poor warm start optimal
  options:
    timeMode: elapsed
    increment: 1.0e-9  # by default it skips gains below 1e-5
    preprocess: "on"  # the default adds a column for "at most one", and a warm start then crashes
  log:
    bad_option: '.*(?:[Mm]atch(?:es)? for|is illegal for|valid range is|Possible options for).*'
    bound: 'Lower bound: +(\S+)'  # Pyomo's may be stale
    proven: 'Result - Optimal solution found\s*\n'
    nodes: 'Enumerated nodes: +(\d+)'
    # It echoes these under their full names, and may say "optimal" in spite of them.
    gap: 'ratioGap was changed from \S+ to (\S+)'
    increment: 'increment was changed from \S+ to (\S+)'
    abs_gap: 'allowableGap was changed from \S+ to (\S+)'
    cutoff: 'cutoff was changed from \S+ to (\S+)'

glpk:
  interface: glpk
  takes: []
  api: legacy
  install: apt install glpk-utils, or conda install -c conda-forge glpk
  limits: {time_limit: tmlim, gap: mipgap, seed: seed}
  whole_seconds: true
  log:
    bound: '(?:mip =|>>>>>) .* [<>]= +(\S+)'  # Pyomo repeats the objective as the bound
    converged: MIP GAP TOLERANCE REACHED
    unbounded: HAS UNBOUNDED|NO DUAL FEASIBLE
    infeasible: HAS NO (?:PRIMAL |INTEGER )?FEASIBLE SOLUTION
    proven: INTEGER OPTIMAL SOLUTION FOUND
    nodes: '\(\d+; (\d+)\)'
    cutoff: '--objbnd\s+(\S+)'

cplex:
  interface: cplex_direct
  api: legacy
  install: pip install cplex
  limits:
    time_limit: timelimit
    gap: mip_tolerances_mipgap
    abs_gap: mip_tolerances_absmipgap
    threads: threads
    seed: randomseed
    node_limit: mip_limits_nodes
  log:
    gap: '(?i)relobjdifference[ =]+(\S+)'
    increment: '(?i)_objdifference[ =]+(\S+)'
    cutoff: '(?i)(?:upper|lower)cutoff[ =]+(\S+)'
  warm_start: warmstart
  profiles:
    good_start: {mip_strategy_heuristicfreq: -1}
    prove_start: {mip_strategy_heuristicfreq: -1}
    prove_dense: {mip_strategy_heuristicfreq: -1, mip_limits_cutpasses: -1}
  licence:
    error: "Error +1016"
    variables: 1000
    constraints: 1000
    upgrade: install a full CPLEX edition (free for academic use)

xpress:
  interface: xpress_direct
  install: pip install xpress
  limits: {time_limit: timelimit, gap: miprelstop, abs_gap: mipabsstop, threads: threads, seed: randomseed, node_limit: maxnode}
  log:
    gap: '(?i)miprelcutoff = (\S+)'
    increment: '(?i)mipaddcutoff = (\S+)'
    cutoff: '(?i)mipabscutoff = (\S+)'
  warm_start: warmstart
  options: {miprelcutoff: 0.0, mipaddcutoff: -1.0e-9}  # by default it skips gains below 0.01 %
  profiles:
    good_start: {heuremphasis: 0}
    prove_start: {heuremphasis: 0}
    prove_dense: {heuremphasis: 0, cutstrategy: 0}
  licence:
    error: "too many rows and columns"
    total: 5000
    upgrade: install a full Xpress licence (free for academic use)
