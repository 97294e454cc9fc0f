# yaml-language-server: $schema=../../workflow/schemas/config.schema.json
x-put: &put {kind: put, spot: 100, strike: 100, maturity: 1, rate: 0.05, volatility: 0.2}

studies:
  space_or_time:
    title: Which steps to refine, space or time?
    tags: [methods, start here]
    description: Every pairing of four meshes with four step counts. Each key gets its own order, and its share of the error.
    base: {<<: *put, exercise: american, method: fd}
    sweep:
      space_steps: [50, 100, 200, 400]
      time_steps: [10, 20, 40, 80]
    expect: {status: ok, verdict: converging, observed_order: {from: 1.8, to: 2.2}, error: 1e-3}

  time_schemes:
    title: Time schemes side by side
    tags: [methods, start here]
    description: Long steps on a fine mesh. Plain Crank-Nicolson keeps the kink's noise, which shows as ringing in gamma.
    base: {<<: *put, method: fd, time_mesh: uniform, mesh: uniform}
    series:
      Crank-Nicolson: {scheme: crank_nicolson, expect: {verdict: null, observed_order: null, gamma_verdict: diverging}}
      implicit: {scheme: implicit, expect: {observed_order: {from: 0.8, to: 1.2}}}
      Rannacher: {scheme: rannacher}
      BDF2: {scheme: bdf2}
      TR-BDF2: {scheme: tr_bdf2}
    refine:
      space_steps: [250, 500, 1000, 2000]
      time_steps: [8, 16, 32, 64]
    outputs: [greeks, profile]
    expect: {status: ok, verdict: converging, observed_order: {from: 1.8, to: 2.2}, gamma_verdict: converging}

  complementarity_solvers:
    title: Early exercise by five solvers, and by finite elements
    tags: [methods]
    description: Four solvers give the same answer at different costs. Clamping after each step is only first order.
    base: {<<: *put, exercise: american, method: fd}
    series:
      Brennan-Schwartz: {lcp_solver: brennan_schwartz}
      policy iteration: {lcp_solver: policy_iteration}
      penalty: {lcp_solver: penalty}
      PSOR: {lcp_solver: psor}
      projection: {lcp_solver: projection, expect: {observed_order: {from: 0.8, to: 1.2}, error: 0.01}}
      finite elements: {method: fem}
    refine:
      space_steps: [50, 100, 200, 400]
      time_steps: [12, 24, 48, 96]
    expect: {status: ok, verdict: converging, observed_order: {from: 1.8, to: 2.2}, error: 5e-4}

  work_precision:
    title: Accuracy for time, by every method
    tags: [methods]
    description: >-
      Eight American puts solved together. Monte Carlo lies between a lower and an upper bound, which more exercise dates
      draw together.
    base: {<<: *put, exercise: american}
    sweep:
      strike: {from: 80, to: 115, count: 8}
    series:
      integral: {method: integral, refine: {tolerance: [1e-2, 1e-5, 1e-6]}, expect: {error: 1e-6}}
      differences: {method: fd, refine: {tolerance: [1e-2, 1e-3, 1e-4]}, expect: {error: 1e-4}}
      elements: {method: fem, refine: {tolerance: [1e-2, 1e-3, 1e-4]}, expect: {error: 1e-4}}
      tree: {method: tree, refine: {tolerance: [1e-2, 3e-3, 1e-3]}}
      Monte Carlo: {method: monte_carlo, paths: 1000, refine: {time_steps: [12, 24, 48]}, expect: {error: 0.5}}
    expect: {status: ok, verdict: converging, error: 1e-3}

  trees:
    title: Three trees
    tags: [methods]
    description: Only Leisen-Reimer keeps the strike in the same place among its nodes at every number of steps.
    base: {<<: *put, strike: 105, method: tree}
    series:
      Leisen-Reimer: {tree: leisen_reimer, expect: {observed_order: {from: 1.8, to: 2.2}, error: 1e-6}}
      CRR: {tree: crr, expect: {verdict: erratic}}
      trinomial: {tree: trinomial, expect: {verdict: erratic}}
    refine:
      time_steps: [25, 51, 101, 201, 401, 801, 1601]
    expect: {status: ok, error: 2e-3}

  monte_carlo_variance_reduction:
    title: Monte Carlo, with and without variance reduction
    tags: [methods]
    description: The sample paths show the lognormal density spreading with time and with volatility.
    base: {<<: *put, kind: call, method: monte_carlo, antithetic: false, control_variate: false}
    sweep:
      volatility: [0.15, 0.35]
    series:
      plain: {}
      antithetic: {antithetic: true}
      controlled: {antithetic: true, control_variate: true}
      Sobol: {sampler: sobol, expect: {observed_order: {from: 0.7}}}
    refine:
      paths: [8192, 32768, 131072]
    outputs: [sample_paths]
    expect: {status: ok, verdict: converging, observed_order: {from: 0.4, to: 0.6}}

  error_bars_on_a_book:
    title: Do the error bars hold?
    tags: [methods]
    description: American puts by finite differences at a tolerance of 0.001, each checked against the integral equation.
    base: {kind: put, exercise: american, spot: 100, rate: 0.05, dividend_yield: 0.02, method: fd, tolerance: 1e-3}
    sweep:
      strike: {from: 70, to: 130, count: 31}
      volatility: {from: 0.1, to: 0.6, count: 21}
      maturity: [0.1, 0.5, 1, 3]
    expect: {status: ok, error: 1e-3, error_estimate: 1e-3}
