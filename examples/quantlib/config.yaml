# pip install QuantLib, copy this folder, and in it: bspipe run
solvers:
  quantlib_fd: {python: engines.py:finite_differences, settings: [damping_steps]}
  quantlib_tree: {python: engines.py:binomial_tree, settings: [lattice], order: 1}

x-tree: &tree
  refine: {time_steps: [101, 201, 401, 801, 1601]}

studies:
  quantlib:
    title: QuantLib's engines beside ours
    description: >-
      Every engine is measured against the integral equation, which shares nothing with any of them. Compare the
      orders, and the error that each buys for its time. In QuantLib 1.44 the Leisen-Reimer tree agrees with ours
      up to 801 steps and strays at 1601, though not at 1599 or 1603.
    tags: [validation]
    base: {kind: put, exercise: american, spot: 100, strike: 105, maturity: 1, rate: 0.05, volatility: 0.2}
    series:
      our mesh: {method: fd, expect: {verdict: converging, error: 1e-4}}
      QuantLib mesh: {method: quantlib_fd, damping_steps: 2}
      our Leisen-Reimer: {<<: *tree, method: tree, tree: leisen_reimer}
      QuantLib Leisen-Reimer: {<<: *tree, method: quantlib_tree, lattice: lr}
      QuantLib CRR: {<<: *tree, method: quantlib_tree, lattice: crr}
    refine:
      space_steps: [100, 200, 400, 800, 1600]
      time_steps: [25, 50, 100, 200, 400]
    expect: {status: ok, error: 5e-3}
