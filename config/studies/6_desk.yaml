# yaml-language-server: $schema=../../workflow/schemas/config.schema.json
studies:
  desk:
    title: A desk's book under scenarios
    tags: [desk]
    description: >-
      A made-up book on a made-up market: American options on two stocks, and quoted puts on an index. The vendor's
      columns are ours, rounded, but for two planted faults: T003 misses a dividend, and T004 is priced as a European.
      One quote is too dear on purpose.
    base: {valuation_date: 2026-01-15, day_count: act/365, tolerance: 1e-3}
    cases:
      file: desk/positions.csv
      columns: {volatility: volatility, market_price: {column: [bid, ask]}}
    market:
      - {file: desk/spots.csv, by: ticker}
      - {file: desk/dividends.csv, gives: dividends, by: ticker}
      - {file: desk/yields.csv, gives: zero_curve, quotes: par}
    sweep:
      spot: {scale: {from: 0.9, to: 1.1, count: 5}}
      volatility: {shift: [-0.05, 0, 0.05]}
    against: {price: vendor_price, delta: vendor_delta}
    totals: {weight: quantity, by: [ticker]}
    expect: {status: ok}
