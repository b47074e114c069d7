# The joint method on the 50 Net3 trials of berglund-net3.yaml.
extends: berglund-net3.yaml
method: joint
berglund:
  sub_periods: []
