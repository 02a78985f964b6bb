kind: nonlinear
description: Branin's function, which has three global minima of 5/(4 pi).
variables: {x: [-5, 10], y: [0, 15]}
minimize: (y - 5.1*x^2/(4*pi^2) + 5*x/pi - 6)^2 + 10*(1 - 1/(8*pi))*cos(x) + 10
