"""All keys, in the order that results show them."""

from dataclasses import replace

from bspipe.cases.conventions import CONVENTIONS
from bspipe.cases.errors import did_you_mean, nearest
from bspipe.cases.keys import Key
from bspipe.cases.settings import SETTINGS
from bspipe.pricing.catalogue import METHODS, MODELS, PRODUCTS

# Stored tables begin with these columns, in this order. Any other key follows them, ahead of the settings.
_FIRST = """product maturity valuation_date kind strike rate exercise exercise_times spot volatility dividend_yield
rate_curve volatility_curve dividend_yield_curve dividend_times dividend_amounts dividend_type market_price
lower_barrier upper_barrier knock rebate monitoring_times average strike_type fixing_times averaging_start past_average
payoff spots volatilities dividend_yields weights correlation correlation_matrix lower_barriers upper_barriers model
short_rate mean_reversion long_run_mean volatility_exponent market_price_of_risk zero_curve"""
_DECLARED = (
    Key("product", "choice", "What is priced.", choices=tuple(PRODUCTS), default="vanilla"),
    Key(
        "model",
        "choice",
        "How the market moves. Left out, an option's is black_scholes.",
        choices=tuple(dict.fromkeys(model.name for model in MODELS)),
    ),
    *(key for declaration in (*PRODUCTS.values(), *MODELS) for key in declaration.keys),
    *CONVENTIONS,
    *(replace(key, choices=("auto", *METHODS)) if key.name == "method" else key for key in SETTINGS),
)
_BY_NAME = {key.name: key for key in _DECLARED}
assert all(key == _BY_NAME[key.name] for key in _DECLARED), "two keys have one name: import the one that exists"
KEYS = {name: _BY_NAME[name] for name in _FIRST.split()} | _BY_NAME
_FIRST_OTHERS = """face coupon coupon_times coupon_frequency call_times call_prices call_notice put_times put_prices
method tolerance space_steps time_steps paths scheme implicit_weight coordinates mesh mesh_width s_min s_max
far_boundary time_mesh convection smoothing lcp_solver interpolation extrapolate tree seed sampler antithetic
control_variate"""
# The keys that format 1 began with. A user's column may be named like any later one, so no key is ever added here.
FIRST_KEYS = frozenset(_FIRST.split() + _FIRST_OTHERS.split())
SETTING_NAMES = frozenset(key.name for key in SETTINGS)

_OTHER_NAMES = {
    "vol": "volatility",
    "sigma": "volatility",
    "expiry": "maturity",
    "dividend": "dividend_yield",
    "div_yield": "dividend_yield",
    "tol": "tolerance",
}
# Textbooks' and other libraries' names. Only hints: a user's column may well be called theta or type, and is carried.
_HINTS = {
    name: meaning
    for names, meaning in {
        "kappa κ": "mean_reversion",
        "theta θ": "long_run_variance, a bond's long_run_mean or a scheme's implicit_weight",
        "xi ξ vol_of_vol volvol": "volatility_of_variance",
        "rho ρ": "correlation",
        "v0 v_0": "initial_variance",
        "r0 r_0": "short_rate",
        "s s0 s_0 underlying underlying_price stock_price": "spot",
        "k strike_price exercise_price": "strike",
        "t tau ttm tenor expiration expiry_date time_to_expiry": "maturity",
        "r rf risk_free_rate interest_rate": "rate",
        "q": "dividend_yield",
        "option_type type right flag cp_flag call_put put_call is_call": "kind",
        "style exercise_style exercise_type american": "exercise",
        "barrier_type": "knock",
        "barrier barrier_level": "lower_barrier or upper_barrier",
        "steps n_steps": "time_steps or space_steps",
        "lambda lambda_ lam λ": "jump_intensity, or a bond's market_price_of_risk",
        "beta β": "elasticity",
        "σ iv implied_vol": "volatility",
    }.items()
    for name in names.split()
}


def unknown_key(name: str) -> str:
    """What to tell someone who gave a key that does not exist."""
    other = (_OTHER_NAMES | _HINTS).get(name.lower())
    return f"unknown key {name}" + (f" (did you mean {other}?)" if other else did_you_mean(name, KEYS))


def misspelt_key(column: str) -> str | None:
    """The key that an extra column's name is too close to for the column to be carried along unread."""
    return _OTHER_NAMES.get(column.lower()) or nearest(column, FIRST_KEYS, cutoff=0.82)
