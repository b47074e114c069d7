# Berglund's Table 2 and Figure 8: two leaks on Hanoi, with every pressure read exactly.
# The thesis gives the nodes but not the sizes, and the error grows with them.
task: leak_inverse
network: epyt:Hanoi
method: berglund
trials:
  leaks:
    - {node: 6, coefficient: 0.5}
    - {node: 11, coefficient: 1}
berglund:
  linearity: [1, 5, 10, 25, 50]
