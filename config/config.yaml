# yaml-language-server: $schema=../workflow/schemas/config.schema.json
# Add your own studies here, or in a file under studies/. README.md beside this file shows how.
studies:
  american_put_ladder:
    title: American puts on ever finer meshes
    tags: [one asset, start here]
    description: Each level doubles the steps in space and time. The reference is the integral equation.
    base: {kind: put, exercise: american, spot: 100, maturity: 1, rate: 0.05, volatility: 0.2, method: fd}
    sweep:
      strike: [90, 100, 110]
    refine:
      space_steps: [50, 100, 200, 400, 800]
      time_steps: [12, 24, 48, 96, 192]
    outputs: [greeks, boundary]
    expect: {status: ok, verdict: converging}

include:
  - studies/*.yaml
