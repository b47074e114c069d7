# Berglund's Tables 3 to 5: 50 two-leak trials on Net3, by sub-period length. Takes hours.
# `--set network=epyt:Net3` is the thesis's own version. It does not state its leak sizes.
task: leak_inverse
network: wntr:Net3
method: berglund
berglund: {threshold: 0.1}  # with it, the first guess is the thesis's 1 in every trial
trials:
  count: 50
  random_leaks: 2
  coefficient: [1, 10]
  warm_up: 72 h
  duration: 24 h
sweep:
  berglund.sub_periods: [[1 h], [2 h], [3 h], [4 h], [6 h], [8 h], [12 h], [24 h]]
