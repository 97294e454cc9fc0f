# yaml-language-server: $schema=../../workflow/schemas/config.schema.json
x-heston: &heston {model: heston, initial_variance: 0.04, mean_reversion: 2, long_run_variance: 0.04,
                   volatility_of_variance: 0.6, correlation: -0.7}
x-jumps: &jumps {jump_intensity: 0.4, jump_mean: -0.15, jump_volatility: 0.15}

studies:
  benchop:
    title: BENCHOP, all six problems
    tags: [models]
    description: >-
      The problems of von Sydow and others (2015), Int. J. Comput. Math. 92(12), scored as there: by the time to a
      relative error of 1e-4 at every spot. The true values are closed forms or were computed apart from bspipe. They
      agree with the published ones, but for the American puts of problem 1b, which the paper has up to 5.5e-5 low.
    cases: benchop.csv
    series:
      auto: {}
      fd: {method: fd}
    refine:
      tolerance: [1e-1, 1e-3, 3e-5]
    against: {price: true_value}
    score: {relative_error: 1e-4, by: problem}
    expect: {status: ok, price_difference: 1e-4}

  model_smiles:
    title: The smile that each model makes
    tags: [models]
    description: The Black-Scholes volatility of six-month puts. Heston's parameters break the Feller condition.
    base: {kind: put, spot: 100, maturity: 0.5, rate: 0.03}
    series:
      local volatility: {model: local_volatility, local_volatility: "0.18 + 0.5 * log(spot / 110)**2 / (1 + log(spot / 110)**2)"}
      Merton: {model: merton, volatility: 0.15, <<: *jumps}
      Kou: {model: kou, volatility: 0.16, jump_intensity: 1, jump_up_probability: 0.4, jump_up_rate: 10, jump_down_rate: 5}
      Heston: *heston
      Bates: {<<: [*jumps, *heston], model: bates}
    sweep:
      strike: {from: 70, to: 130, count: 13}
    outputs: [implied_volatility]
    expect: {status: ok, implied_volatility: {from: 0.1, to: 0.4}}
