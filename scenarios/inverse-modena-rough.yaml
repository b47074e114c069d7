# The 90 % set on a model whose roughness is wrong by 10 %, with a sensor at every tenth junction.
# Needs --set network=modena.inp.
extends: inverse-modena.yaml
trials:
  sensors: [5, 15, 25, 35, 45, 55, 65, 75, 85, 95, 105, 115, 125, 135, 145, 155, 165, 175, 185, 195, 205, 215, 225, 235, 245, 255, 265]
model_error: {roughness: 0.1}
