kind: piecewise
description: From x = 2 the control saturates until t = 1, so the most that x can end at is exp(-5).
states: {x: [-3, 3]}
cells:
  - {where: ["-1 <= x <= 1"], dynamics: {x: -x}}
  - {where: [x >= 1], dynamics: {x: -1}}
  - {where: [x <= -1], dynamics: {x: 1}}
horizon: 6
initial: {x: [1, 2]}
maximize: final(x)
