"""QuantLib's finite-difference and binomial engines as solvers, for European and American options."""

import QuantLib as ql

TODAY, DAYS = ql.Date(1, 1, 2026), ql.Actual365Fixed()


def _option(kind, exercise, spot, strike, maturity, rate, dividend_yield, volatility, **others):
    """The option and its process. QuantLib counts whole days, so time is scaled to end after exactly one year."""
    dated = others.keys() & {"exercise_times", "exercise_start", "dividend_times"}
    if (others["product"], others["model"]) != ("vanilla", "black_scholes") or dated:
        raise NotImplementedError("this wrapper covers European and American vanillas under Black-Scholes only")
    ql.Settings.instance().evaluationDate = TODAY
    curves = [ql.YieldTermStructureHandle(ql.FlatForward(TODAY, r * maturity, DAYS)) for r in (dividend_yield, rate)]
    surface = ql.BlackConstantVol(TODAY, ql.NullCalendar(), volatility * maturity**0.5, DAYS)
    quote = ql.QuoteHandle(ql.SimpleQuote(spot))
    process = ql.BlackScholesMertonProcess(quote, *curves, ql.BlackVolTermStructureHandle(surface))
    end = TODAY + 365
    rights = ql.AmericanExercise(TODAY, end) if exercise == "american" else ql.EuropeanExercise(end)
    payoff = ql.PlainVanillaPayoff(ql.Option.Call if kind == "call" else ql.Option.Put, strike)
    return ql.VanillaOption(payoff, rights), process


def finite_differences(space_steps, time_steps, damping_steps=0, **case):
    option, process = _option(**case)
    option.setPricingEngine(ql.FdBlackScholesVanillaEngine(process, time_steps, space_steps, damping_steps))
    return option.NPV()


def binomial_tree(time_steps, lattice="crr", **case):
    option, process = _option(**case)
    option.setPricingEngine(ql.BinomialVanillaEngine(process, lattice, time_steps))
    return option.NPV()
