# yaml-language-server: $schema=../../workflow/schemas/config.schema.json
studies:
  callable_bond_with_notice:
    title: A callable bond with notice under CIR
    tags: [bonds]
    description: >-
      The bond of Table 7 in Vazquez (2010). Its data give a price of 0.937408, a duration of 2.52118 and a convexity of
      6.7268, and not the figures of its Table 8.
    base:
      product: bond
      model: cir
      short_rate: 0.03
      mean_reversion: 0.54958
      long_run_mean: 0.034847
      volatility: 0.38758
      market_price_of_risk: -1.0492
      valuation_date: 2010-11-01
      maturity: 2020-03-05
      coupon: 0.0425
      coupon_times: &dates [2010-03-05, 2011-03-05, 2012-03-05, 2013-03-05, 2014-03-05, 2015-03-05, 2016-03-05,
                            2017-03-05, 2018-03-05, 2019-03-05, 2020-03-05]
      call_times: *dates
      call_prices: [1]
      call_notice: 0.1178082191780822 # 43 days
    outputs: [greeks, boundary, profile, surface]
    expect:
      status: ok
      price: {from: 0.937407, to: 0.937409}
      duration: {from: 2.5211, to: 2.5213}
      convexity: {from: 6.726, to: 6.728}

  swiss_callable_bond:
    title: The Swiss 4¼% callable bond
    tags: [bonds]
    description: The benchmark of Büttler and Waldvogel (1996), with ten calls at two months' notice.
    base:
      product: bond
      short_rate: 0.05
      maturity: 20.172
      coupon: 0.0425
      coupon_frequency: 1
      call_times: [10.172, 11.172, 12.172, 13.172, 14.172, 15.172, 16.172, 17.172, 18.172, 19.172]
      call_prices: [1.025, 1.02, 1.015, 1.01, 1.005, 1, 1, 1, 1, 1]
      call_notice: 0.1666
    cases:
      - {fit: Vasicek, model: vasicek, mean_reversion: 0.44178462, long_run_mean: 0.098397028, volatility: 0.13264223}
      - {fit: CIR, model: cir, mean_reversion: 0.14294371, long_run_mean: 0.133976855, volatility: 0.38757496}
    series:
      differences: {method: fd}
      elements: {method: fem}
    refine:
      space_steps: [50, 100, 200, 400]
      time_steps: [100, 200, 400, 800]
    expect: {status: ok, verdict: converging, observed_order: {from: 1.8, to: 2.2}, error: 5e-5}

  short_rate_models:
    title: Fitted models side by side on one curve
    tags: [bonds]
    description: >-
      A ten-year 3% bond, callable at par and puttable at 0.9 each year from the second. Every model reprices the curve,
      and their volatilities are about 1% a year at today's rate.
    base:
      product: bond
      zero_curve: {times: [1, 2, 5, 10], values: [0.026, 0.028, 0.03, 0.031]}
      maturity: 10
      coupon_frequency: 1
      call_times: &years [2, 3, 4, 5, 6, 7, 8, 9]
      call_prices: [1]
      put_times: *years
      put_prices: [0.9]
      coupon: 0.03
    series:
      Ho-Lee: {model: ho_lee, volatility: 0.01}
      Hull-White: {model: hull_white, mean_reversion: 0.1, volatility: 0.01}
      Hull-White √r: {model: hull_white, mean_reversion: 0.1, volatility: 0.06, volatility_exponent: 0.5}
      BDT: {model: bdt, volatility_curve: {times: [2, 5, 10], values: [0.35, 0.3, 0.25]}}
      Black-Karasinski: {model: black_karasinski, mean_reversion: 0.1, volatility: 0.35}
    outputs: [greeks, boundary]
    expect: {status: ok, error_estimate: 1e-6}
