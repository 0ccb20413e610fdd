parameters: {rate: 0.1}
compartments: {X: 100}
flows: [{from: X, rate: rate * X}]
