# The whole chain on simulated leaks: place sensors, invert, plan, and count against a blind plan.
task: guided_campaign
network: wntr:Net3
placement:
  sensors: 6
  locator: correlation
  leak_flow: [20 L/s, 40 L/s]
  noise: {pressure: 0.02 m, demand: 0.02}
  search_leaks: 500
  effort: 0.1
  test_leaks: 0
inverse:
  trials: {count: 10, random_leaks: 1, flow: [20 L/s, 40 L/s]}
  noise: {pressure: 0.02 m, demand: 0.02}
  max_leaks: 1
campaign:
  method: lookahead
  effort: 1
