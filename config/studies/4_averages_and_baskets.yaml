# yaml-language-server: $schema=../../workflow/schemas/config.schema.json
x-asian: &asian {product: asian, kind: call, spot: 100, strike: 100, maturity: 1, rate: 0.05, volatility: 0.3}
x-pair: &pair {product: multi_asset, kind: call, spots: [100, 100], volatilities: [0.2, 0.3], correlation: 0.5,
               strike: 100, maturity: 1, rate: 0.05}

studies:
  asian_averages:
    title: Asian options by mesh and by simulation
    tags: [averages and baskets]
    description: The quarterly average is priced both ways. Monte Carlo uses the geometric average as its control.
    base: {<<: *asian, method: fd}
    series:
      arithmetic: {}
      geometric: {average: geometric}
      quarterly: {fixing_times: [0.25, 0.5, 0.75, 1]}
      quarterly, simulated: {fixing_times: [0.25, 0.5, 0.75, 1], method: monte_carlo, refine: {paths: [2000, 8000, 32000]}}
      floating strike: {strike_type: floating, strike: null}
      under way: {averaging_start: -0.5, past_average: 104}
    refine:
      space_steps: [48, 96, 192, 384]
      time_steps: [24, 48, 96, 192]
    expect: {status: ok, verdict: converging, error: 0.01}

  two_asset_payoffs:
    title: Two assets by alternating directions, and five by simulation
    tags: [averages and baskets]
    description: The references are Stulz's formula, Margrabe's, and a quadrature.
    base: {<<: *pair, method: fd}
    series:
      best of: {payoff: best_of}
      worst of put: {payoff: worst_of, kind: put}
      exchange: {payoff: spread, strike: 0}
      basket: {payoff: basket}
      basket of five:
        {payoff: basket, spots: [100, 100, 100, 100, 100], volatilities: [0.2, 0.25, 0.3, 0.2, 0.25], method: monte_carlo,
         refine: {paths: [2000, 8000, 32000]}, expect: {observed_order: {from: 0.4, to: 0.6}, error: null}}
    refine:
      space_steps: [24, 48, 96, 192]
      time_steps: [8, 16, 32, 64]
    expect: {status: ok, verdict: converging, observed_order: {from: 1.8, to: 2.2}, error: 1e-3}

  exercise_on_a_plane:
    title: Early exercise and barriers on a plane
    tags: [averages and baskets]
    description: >-
      A best-of call is held where the two assets are level, however high they are. An Asian put is exercised when the
      average is low and the spot is about to lift it.
    series:
      American best-of: {<<: *pair, payoff: best_of, dividend_yields: [0.1, 0.1], exercise: american, tolerance: 0.003}
      knock-out best-of: {<<: *pair, payoff: best_of, lower_barriers: [80, 0], upper_barriers: [0, 160], tolerance: 0.003}
      American Asian:
        {<<: *asian, kind: put, exercise: american, maturity: 0.25, volatility: 0.1886, averaging_start: -0.1,
         past_average: 100, tolerance: 0.01}
    outputs: [boundary, profile]
    expect: {status: ok, error_estimate: 0.01}
