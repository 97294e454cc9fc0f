# Copy this folder, and in it: bspipe run
solvers:
  crank_nicolson: {python: solver.py:price, settings: [damping_steps], order: 2}

studies:
  crank_nicolson:
    title: A textbook Crank-Nicolson solver on trial
    description: >-
      Crank-Nicolson does not damp what the payoff's kink excites, and finer meshes ring more. The price hides it;
      gamma shows it. Two implicit steps at the start cure it.
    tags: [validation]
    base: {kind: put, spot: 100, strike: 100, maturity: 1, rate: 0.05, volatility: 0.2}
    series:
      textbook: {method: crank_nicolson}
      damped:
        method: crank_nicolson
        damping_steps: 2
        expect: {verdict: converging, observed_order: {from: 1.8, to: 2.2}, gamma_verdict: converging, error: 1e-3}
      ours: {method: fd}
    refine:
      space_steps: [100, 200, 400, 800]
      time_steps: [10, 20, 40, 80]
    outputs: [greeks]
    expect: {status: ok}
