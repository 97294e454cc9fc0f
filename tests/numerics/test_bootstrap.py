import numpy as np
import pytest
import QuantLib as ql

from bspipe.numerics.bootstrap import zero_rates_from_par


def test_par_yields_give_quantlibs_discount_factors():
    months, yields = [1, 3, 6, 12, 24, 60, 120, 360], [0.055, 0.054, 0.053, 0.051, 0.047, 0.042, 0.042, 0.043]
    ql.Settings.instance().evaluationDate = today = ql.Date(15, 1, 2026)
    thirties, helpers = ql.Thirty360(ql.Thirty360.BondBasis), []
    for count, rate in zip(months, yields, strict=True):
        end, rules = (
            today + ql.Period(count, ql.Months),
            (ql.Unadjusted, ql.Unadjusted, ql.DateGeneration.Backward, False),
        )
        dates = ql.Schedule(today, end, ql.Period("6M"), ql.NullCalendar(), *rules)
        helpers.append(ql.FixedRateBondHelper(ql.makeQuoteHandle(100), 0, 100, dates, [rate], thirties, ql.Unadjusted))
    curve, times = ql.PiecewiseLogLinearDiscount(today, helpers, thirties), np.array([months]) / 12
    ours = np.exp(-times * zero_rates_from_par(times, np.array([yields]), 2))[0]
    assert ours == pytest.approx([curve.discount(time) for time in times[0]], abs=1e-11)


def test_a_rate_depends_on_no_later_point_and_no_other_curve(random):
    times, yields = np.cumsum(random.uniform(0.05, 3, (20, 8)), axis=1), random.uniform(-0.005, 0.02, (20, 8))
    rates = zero_rates_from_par(times, yields, 2)
    assert np.isfinite(rates).all()
    for at in range(20):
        np.testing.assert_array_equal(zero_rates_from_par(times[[at], :5], yields[[at], :5], 2), rates[[at], :5])


def test_yields_that_no_discount_factor_fits_give_no_rate():
    rates = zero_rates_from_par(np.array([[10.0, 11]]), np.array([[0.0, 0.5]]), 2)
    assert rates[0, 0] == 0 and np.isnan(rates[0, 1])
