# yaml-language-server: $schema=../../workflow/schemas/config.schema.json
x-asian: &asian {product: asian, kind: call, spot: 100, strike: 100, maturity: 1, rate: 0.05, volatility: 0.3}
x-pair: &pair {product: multi_asset, kind: call, spots: [100, 100], volatilities: [0.2, 0.3], correlation: 0.5,
               strike: 100, maturity: 1, rate: 0.05}

studies:
  asian_averages:
    title: Asian options in one dimension
    base: {<<: *asian, method: fd}
    series:
      arithmetic: {}
      geometric: {average: geometric}
      quarterly: {fixing_times: [0.25, 0.5, 0.75, 1]}
      floating strike: {strike_type: floating, strike: null}
      under way: {averaging_start: -0.5, past_average: 104}
    refine:
      space_steps: [32, 64, 128, 256]
      time_steps: [8, 16, 32, 64]
    outputs: [greeks]

  asian_mesh_against_paths:
    title: Asian prices by mesh and by simulation
    description: Two independent methods. Monte Carlo uses the geometric average as its control.
    base: {<<: *asian, fixing_times: [0.2, 0.4, 0.6, 0.8, 1]}
    sweep:
      strike: [85, 100, 115]
    series:
      mesh: {method: fd}
      Monte Carlo: {method: monte_carlo, tolerance: 0.005}
    outputs: [sample_paths]

  american_asian:
    title: An American Asian put on the (spot, average) plane
    description: The holder exercises when the average is low and the spot is about to lift it.
    base: {<<: *asian, kind: put, exercise: american, maturity: 0.25, volatility: 0.1886, tolerance: 0.01}
    series:
      under way: {averaging_start: -0.1, past_average: 100}
      new today: {}
    outputs: [boundary, profile]

  two_asset_payoffs:
    title: Two assets by alternating directions
    description: The references are Stulz's formula, Margrabe's, and a quadrature.
    base: {<<: *pair, method: fd}
    series:
      best of: {payoff: best_of}
      worst of put: {payoff: worst_of, kind: put}
      exchange: {payoff: spread, strike: 0}
      basket: {payoff: basket}
    refine:
      space_steps: [32, 64, 128, 256]
      time_steps: [10, 20, 40, 80]
    outputs: [profile]

  two_asset_exercise_and_barriers:
    title: Early exercise and barriers on two assets
    base: {<<: *pair, payoff: best_of, dividend_yields: [0.1, 0.1], tolerance: 0.003}
    series:
      American: {exercise: american}
      Bermudan: {exercise: bermudan, exercise_times: [0.25, 0.5, 0.75]}
      knock-out: {lower_barriers: [80, 0], upper_barriers: [0, 160]}
    outputs: [greeks, boundary, profile]

  five_asset_basket:
    title: A basket of five by simulation
    base: {<<: *pair, payoff: basket, kind: put, spots: [100, 100, 100, 100, 100], volatilities: [0.2, 0.25, 0.3, 0.2, 0.25],
           tolerance: 0.03}
    sweep:
      correlation: [-0.2, 0, 0.25, 0.5, 0.75, 1]
    series:
      European: {}
      Bermudan: {exercise: bermudan, exercise_times: [0.25, 0.5, 0.75]}
