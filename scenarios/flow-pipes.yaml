# Leaks on Net3's pipes, likelier on long ones, with two meters, a valve and a pipe out of reach.
extends: flow-net3.yaml
title: Pipe leaks on Net3
leaks_at: pipes
pipe_strategy: middle     # middle | both_ends
balance: length
meters: [10, 335]         # the pumps
closable_valves: [330]
unmeasurable: [177]
