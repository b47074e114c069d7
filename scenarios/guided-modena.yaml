# Guided against blind plans for 100 leaks on Modena. Needs --set network=modena.inp.
task: guided_campaign
inverse:
  trials:
    count: 100
    random_leaks: 1
    flow: [3 L/s, 6 L/s]
    sensors: [49, 91, 135, 147, 207]   # the closeness layout of Alves et al.
  noise: {pressure: 0.02 m, demand: 0.02}
  max_leaks: 1
campaign:
  method: lookahead
  effort: 1
