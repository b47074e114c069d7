# The layouts printed in Alves et al., Table 2, scored again. Needs Modena: --set network=modena.inp
task: sensor_placement
method: given
layout: [88, 109, 207]
leak_flow: [3 L/s, 6 L/s]
noise: {demand: 0.1}
samples_averaged: 144
sweep:
  cases:
    - {title: genetic 3, layout: [88, 109, 207]}
    - {title: closeness 3, layout: [91, 147, 207]}
    - {title: betweenness 3, layout: [7, 63, 109]}
    - {title: eigenvector 3, layout: [4, 83, 119]}
    - {title: genetic 5, layout: [5, 41, 80, 110, 164]}
    - {title: closeness 5, layout: [49, 91, 135, 147, 207]}
    - {title: betweenness 5, layout: [7, 49, 63, 91, 135]}
    - {title: eigenvector 5, layout: [4, 83, 92, 119, 134]}
    # The table lists node 129 twice, which leaves nine sensors.
    - {title: genetic 10, layout: [10, 31, 47, 78, 129, 171, 183, 225, 258]}
    - {title: closeness 10, layout: [11, 31, 49, 83, 91, 105, 129, 137, 180, 258]}
    - {title: betweenness 10, layout: [1, 11, 31, 35, 49, 83, 91, 129, 135, 180]}
    - {title: eigenvector 10, layout: [1, 4, 31, 83, 92, 102, 119, 129, 134, 180]}
