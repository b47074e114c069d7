# Simulated flow campaigns: two leaks at a time, found by water balance with noisy meters.
extends: flow-net3.yaml
time: "03:00"
noise: {meter: 0.002, demand: 0.01}
trials: {count: 50, random_leaks: 2, flow: [15 L/s, 30 L/s]}
