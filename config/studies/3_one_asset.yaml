# yaml-language-server: $schema=../../workflow/schemas/config.schema.json
x-market: &market {spot: 100, strike: 100, maturity: 1, rate: 0.05, volatility: 0.25}

studies:
  exercise_regions:
    title: How dividends, curves and negative rates shape exercise
    tags: [one asset]
    description: >-
      A put is not exercised for a while before a cash dividend, and a call only just before one. With the yield below
      a negative rate, a put is exercised between two boundaries.
    base: {<<: *market, kind: put, exercise: american, method: fd}
    series:
      put, cash dividends: {dividend_times: [0.3, 0.8], dividend_amounts: [1, 1]}
      put, proportional: {dividend_times: [0.3, 0.8], dividend_amounts: [0.01, 0.01], dividend_type: proportional}
      call, cash dividends: {kind: call, dividend_times: [0.3, 0.8], dividend_amounts: [3, 3]}
      put, curves:
        rate: null
        volatility: null
        rate_curve: {times: [0.5, 1], values: [0.02, 0.07]}
        volatility_curve: {times: [0.25, 1], values: [0.35, 0.2]}
      Bermudan put: {exercise: bermudan, exercise_times: [0.25, 0.5, 0.75]}
      put, negative rates: {rate: -0.01, dividend_yield: -0.03, volatility: 0.1}
    outputs: [greeks, boundary]
    expect: {status: ok, error_estimate: 1e-4}

  order_across_events:
    title: Second order survives dividends, dates, digitals and barriers
    tags: [one asset]
    description: Each payoff jumps, or meets an event or a barrier on its way. All but the American have a reference found without a mesh.
    base: {<<: *market, kind: put, method: fd}
    series:
      cash dividends: {dividend_times: [0.3, 0.8], dividend_amounts: [2, 2]}
      Bermudan: {exercise: bermudan, exercise_times: [0.25, 0.5, 0.75]}
      digital: {product: digital, strike: 103}
      gap call: {product: gap, kind: call, strike: 90, trigger: 105}
      double one-touch: {product: touch, kind: null, strike: null, knock: in, lower_barrier: 75, upper_barrier: 140, cash_amount: 10}
      knock-in, rebate: {product: barrier, kind: call, knock: in, upper_barrier: 130, rebate: 2}
      barrier until 6M: {product: barrier, kind: call, knock: out, lower_barrier: 85, barrier_to: 6M}
      checked quarterly: {product: barrier, kind: call, knock: out, upper_barrier: 130, monitoring_times: [0.25, 0.5, 0.75, 1]}
      American knock-out: {product: barrier, exercise: american, knock: out, upper_barrier: 120}
    refine:
      space_steps: [96, 192, 384, 768]
      time_steps: [48, 96, 192, 384]
    expect: {status: ok, verdict: converging, observed_order: {from: 1.8, to: 2.2}, error: 5e-4}

  implied_volatility_smile:
    title: A smile from American quotes
    tags: [one asset]
    description: >-
      Made-up quotes for puts, in quotes.csv. The last is below its exercise value, and is reported with the bound it breaks.
    base: {kind: put, exercise: american, spot: 100, rate: 0.04, dividend_yield: 0.01}
    cases: quotes.csv
    expect: {status: [ok, no_solution]}
