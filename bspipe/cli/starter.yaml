# Run with `bspipe run`; check first with `bspipe check`.
studies:
  put_ladder:
    title: American puts, refined until they converge
    description: Each level doubles the steps. The reference is the integral equation for the exercise boundary.
    base: {kind: put, exercise: american, spot: 100, maturity: 1, rate: 0.05, volatility: 0.2, method: fd}
    sweep:
      strike: [90, 100, 110]
    refine:
      space_steps: [50, 100, 200, 400, 800]
      time_steps: [12, 24, 48, 96, 192]
    outputs: [greeks, boundary]

  call_prices:
    title: European calls by strike and volatility
    base: {kind: call, spot: 100, maturity: 1, rate: 0.05}
    sweep:
      strike: {from: 70, to: 130, step: 5}
      volatility: [0.1, 0.2, 0.4]
    outputs: [greeks]
