# yaml-language-server: $schema=../../workflow/schemas/config.schema.json
studies:
  explicit_scheme:
    title: The explicit scheme and its stability limit
    tags: [published examples]
    description: >-
      The call and put of Pacheco Cuan (2025) on [0, 880]. Halving the mesh needs four times the steps. The last level is the
      paper's 200 × 10,000. The last level of "too few steps" is refused, with the count that would do.
    base: {kind: call, spot: 220, strike: 220, maturity: 0.25, rate: 0.0525, dividend_yield: 0.005, volatility: 0.3,
           method: fd, scheme: explicit, coordinates: spot, mesh: uniform, s_max: 880, smoothing: false}
    sweep:
      kind: [call, put]
    series:
      stable: {expect: {observed_order: {from: 1.8, to: 2.2}}}
      too few steps:
        expect: {status: unstable, verdict: diverging, error: null}
        refine: {space_steps: [48, 100, 200], time_steps: [100, 400, 800]}
    refine:
      space_steps: [24, 48, 100, 200]
      time_steps: [144, 576, 2500, 10000]
    outputs: [greeks, profile]
    expect: {status: ok, verdict: converging, error: 0.04}

  uniform_against_sinh_mesh:
    title: Crank-Nicolson on uniform and sinh meshes
    tags: [published examples]
    description: >-
      With no smoothing the strike moves within its cell from level to level, and both ladders are erratic, the sinh
      mesh's less so. Smoothing cures that. What is left at the far end is the cost of cutting the domain at 300.
    base: {kind: call, spot: 100, strike: 100, maturity: 1, rate: 0.05, volatility: 0.25, method: fd,
           scheme: crank_nicolson, coordinates: spot, s_max: 300, time_steps: 1000, smoothing: false}
    series:
      uniform: {mesh: uniform, expect: {verdict: erratic}}
      sinh: {mesh: sinh, mesh_width: 0.3333333333333333, expect: {verdict: erratic}}
      smoothed:
        {mesh: uniform, smoothing: true, expect: {verdict: converging, observed_order: {from: 1.8, to: 2.2}}}
    refine:
      space_steps: [51, 101, 201, 401, 801, 1601]
    outputs: [profile, surface]
    expect: {status: ok, error: 5e-5}

  american_put_as_heat_equation:
    title: The American put as a heat equation
    tags: [published examples]
    description: >-
      The put of Perez Gamiz (2022) on its own mesh, ln(S/K) from -5 to 0.75. Plain Crank-Nicolson rings at the strike;
      a damped start does not. The true price is 0.9169956, and today's critical spot 6.558096.
    base: {kind: put, exercise: american, spot: 10, strike: 10, maturity: 0.5, rate: 0.03, volatility: 0.35, method: fd,
           coordinates: heat, mesh: uniform, s_min: 0.06737947, s_max: 21.17, space_steps: 4600, time_steps: 61,
           smoothing: false, lcp_solver: brennan_schwartz}
    series:
      Rannacher: {scheme: rannacher, expect: {error: 1e-5}}
      Crank-Nicolson: {scheme: crank_nicolson, expect: {error: {from: 1e-3, to: 1e-2}}}
    outputs: [boundary, profile, surface]
    expect: {status: ok}

  explicit_scheme_sensitivity:
    title: How the price and its error move with each input
    tags: [published examples]
    description: The explicit scheme with linear interpolation between nodes, against the formula.
    base: {kind: call, method: fd, scheme: explicit, coordinates: spot, mesh: uniform, s_max: 600, space_steps: 120,
           time_steps: 4000, smoothing: false, interpolation: linear}
    sweep:
      spot: {from: 82, to: 122, step: 8}
      strike: [90, 100, 110]
      volatility: [0.15, 0.25, 0.35]
      rate: [0.01, 0.05, 0.09]
      maturity: [0.25, 0.5, 1]
    expect: {status: ok, error: 0.25}

  dated_options_and_greeks:
    title: Six options from dates, with their Greeks
    tags: [published examples]
    description: >-
      The contracts of Tables 1 to 6 in Vazquez (2010), by finite differences. The notes print 2.2662 for table 4,
      repeat that for table 5, and print 0.1978 for table 6; the values here are the right ones.
    base: {spot: 17, strike: 15, valuation_date: 2010-03-12, maturity: 2010-07-01, rate: 0.03, volatility: 0.25, method: fd}
    cases:
      - {contract: 1 call, kind: call}
      - {contract: 2 put, kind: put}
      - {contract: 3 put with a yield, kind: put, dividend_yield: 0.015}
      - {contract: 4 call with a yield, kind: call, dividend_yield: 0.015}
      - {contract: 5 call with dividends, kind: call, dividend_times: [2010-03-01, 2010-04-01, 2010-05-01], dividend_amounts: [0.8, 0.8, 0.8]}
      - {contract: 6 American put, kind: put, exercise: american}
    outputs: [greeks]
    expect: {status: ok, error_estimate: 1.5e-5}
