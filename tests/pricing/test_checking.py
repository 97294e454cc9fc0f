import pandas as pd
import pytest

import bspipe

BOND = {"product": "bond", "model": "cir", "short_rate": 0.03, "mean_reversion": 0.1, "long_run_mean": 0.04}
BOND |= {"volatility": 0.1, "maturity": 5}
BASKET = {"product": "multi_asset", "payoff": "basket", "kind": "put", "strike": 1, "maturity": 1, "rate": 0}
BASKET |= {"spots": [1, 1, 1], "volatilities": [0.2, 0.2, 0.2]}


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"strik": 1}, "did you mean strike"),
        ({"kappa": 1}, "did you mean mean_reversion"),
        ({"theta": 1}, "did you mean long_run_variance"),
        ({"xi": 1}, "did you mean volatility_of_variance"),
        ({"rho": 1}, "did you mean correlation"),
        ({"V0": 1}, "did you mean initial_variance"),
        ({"lambda": 1}, "did you mean jump_intensity"),
        ({"beta": 1}, "did you mean elasticity"),
        ({"option_type": "put"}, "did you mean kind"),
        ({"right": "put"}, "did you mean kind"),
        ({"K": 100}, "did you mean strike"),
        ({"risk_free_rate": 0.05}, "did you mean rate"),
        ({"barrier_type": "out"}, "did you mean knock"),
        ({"outputs": ["accrual"]}, "^accrual is a bond's accrued interest, .*: leave it out of outputs$"),
        ({"lower_barrier": 80, "upper_barrier": 120}, "^lower_barrier and upper_barrier do not apply[^;]*$"),
        ({"elasticity": 0.5, "jump_intensity": 1}, "set model to cev; jump_intensity does not"),
        ({"volatility": 20}, "5% is 0.05"),
        ({"rate": 5}, "5% is 0.05"),
        ({"volatility": -0.1}, "at least 0"),
        ({"spot": None}, "missing spot"),
        ({"spot": float("inf")}, "must be a number"),
        ({"kind": "putt"}, "did you mean put"),
        ({"lower_barrier": 80}, "does not apply to product vanilla"),
        ({"method": "analytic", "scheme": "bdf2"}, "scheme does not apply to method analytic"),
        ({"method": "analytic", "exercise": "american"}, "use integral, fd, fem, tree or monte_carlo"),
        ({"tolerance": 1e-3, "space_steps": 100}, "exclude each other"),
        ({"space_steps": 10**6 + 1}, "at most 1,000,000"),
        ({"time_steps": 10**7 + 1}, "at most 10,000,000"),
        ({"space_steps": 10**6, "time_steps": 10**7}, "node-steps"),
        ({"maturity": "2027-01-01"}, "give valuation_date"),
        ({"maturity": "2020-01-01", "valuation_date": "2026-01-01"}, "has ended"),
        ({"exercise": "bermudan"}, "needs exercise_times"),
        ({"scheme": "theta"}, "needs implicit_weight"),
        ({"dividend_times": [0.5], "dividend_amounts": [1, 2]}, "as many of each"),
        ({"product": "asian", "fixing_times": [-0.1, 1]}, "give past_average"),
        ({"s_max": 90}, "raise s_max"),
    ],
)
def test_a_fault_names_its_cause_and_remedy(put, change, said):
    with pytest.raises(bspipe.CaseError, match=said):
        bspipe.price(**put | change)


@pytest.mark.parametrize(
    ("case", "said"),
    [
        (BASKET | {"correlation": -0.6}, "not positive semi-definite"),
        (BASKET | {"correlation_matrix": [[1, 0.5, 0], [0.4, 1, 0], [0, 0, 1]]}, "not symmetric"),
        (BASKET | {"correlation_matrix": [[0.9, 0, 0], [0, 1, 0], [0, 0, 1]]}, "1 on its diagonal"),
        (BASKET | {"correlation": 0, "method": "fd"}, "use monte_carlo"),
        (BOND | {"short_rate": -0.01}, "use vasicek"),
        (BOND | {"face": 100, "call_prices": [1]}, "same currency"),
        (BOND | {"outputs": ["sample_paths"]}, "^no method gives the sample_paths of product bond"),
        (BOND | {"call_notice": 0.1}, "call_prices"),
        (BOND | {"zero_curve": {"times": [1], "values": [0.02]}}, "does not apply to model cir"),
    ],
)
def test_other_products_faults(case, said):
    with pytest.raises(bspipe.CaseError, match=said):
        bspipe.price(**case)


def test_text_and_dates_mean_the_same_as_numbers(put):
    typed = {
        "kind": " Put",
        "rate": "5%",
        "volatility": "2e-1",
        "valuation_date": "2026-01-01",
        "maturity": "2027-01-01",
    }
    assert bspipe.price(**put | typed).price == bspipe.price(**put).price


def test_a_models_keys_without_the_model_are_one_fault(put):
    heston = dict.fromkeys(("initial_variance", "long_run_variance", "volatility_of_variance"), 0.04)
    heston |= {"mean_reversion": 1, "correlation": -0.5, "volatility": None}
    with pytest.raises(bspipe.CaseError, match=r"^[^;]*: remove them, or set model to heston or bates$"):
        bspipe.price(**put | heston)
    with pytest.raises(bspipe.CaseError, match=r"bates; missing spot: "):
        bspipe.price(**put | heston | {"spot": None})


def test_a_column_named_like_a_textbooks_symbol_is_carried(put):
    assert bspipe.price_many(pd.DataFrame({"beta": [1.2], "kappa": [3]}), **put)["beta"].tolist() == [1.2]
