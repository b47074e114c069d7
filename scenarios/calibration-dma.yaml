# Calibrate a small DMA on one day of readings, and score it on the next.
# The readings are simulated: C is 10 % low in the mains and 30 % low elsewhere, pipe E0-2 is shut,
# the loggers at J2-3 and J4-0 are off by +0.4 m and -0.25 m, and the noise is 0.02 m.
task: calibration
network: networks/dma.inp
readings:
  pressures: {file: readings/dma-pressures.csv, unit: m}
  flows: {file: readings/dma-flows.csv, unit: L/s}
period: {from: 2025-03-04 00:00, to: 2025-03-05 00:00}
validation: {from: 2025-03-05 00:00, to: 2025-03-06 00:00}
