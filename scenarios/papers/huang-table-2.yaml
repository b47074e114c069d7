# Huang et al., Tables 2 and 3: leaks of 15, 10 and 5 m3/h, with Net3 standing in for their district.
extends: huang-table-1.yaml
title: Three simulated leaks
leaks:
  - {pipe: 123, flow: 15 m3/h}
  - {pipe: 247, flow: 10 m3/h}
  - {pipe: 191, flow: 5 m3/h}
