studies:
  put:
    title: Stored in format 1
    base: {kind: put, exercise: american, spot: 100, maturity: 1, rate: 0.05, method: fd}
    cases: [{desk: A, volatility: 0.2}, {desk: B, volatility_curve: {times: [0.5, 1], values: [0.2, 0.3]}}]
    sweep: {strike: {from: 90, to: 100, count: 2}}
    series: {damped: {scheme: rannacher}}
    refine: {space_steps: [40, 80, 160], time_steps: [8, 16, 32]}
    outputs: [greeks, boundary]
