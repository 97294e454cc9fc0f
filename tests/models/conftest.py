import pytest

HESTON = {"initial_variance": 0.05, "mean_reversion": 2, "long_run_variance": 0.04, "correlation": -0.6}
JUMPS = {"jump_intensity": 0.6, "jump_mean": -0.15, "jump_volatility": 0.2}
RATES = {"jump_up_probability": 0.4, "jump_up_rate": 10, "jump_down_rate": 5}
TABLE = {"times": [0.2, 0.6], "spots": [70, 100, 130], "values": [[0.35, 0.22, 0.2], [0.3, 0.2, 0.17]]}
MODELS = {
    "cev": {"model": "cev", "volatility": 2.5, "elasticity": 0.5},
    "formula": {"model": "local_volatility", "local_volatility": "min(0.6, 0.2 * (100 / spot)**0.6 + 0.1 * time)"},
    "table": {"model": "local_volatility", "local_volatility": TABLE},
    "merton": {"model": "merton", "volatility": 0.2} | JUMPS,
    "kou": {"model": "kou", "volatility": 0.2, "jump_intensity": 1} | RATES,
    "heston": {"model": "heston", "volatility_of_variance": 0.5} | HESTON,  # the Feller condition fails
    "bates": {"model": "bates", "volatility_of_variance": 0.3} | HESTON | JUMPS,
}


@pytest.fixture(scope="session")
def models():
    return MODELS


@pytest.fixture(params=MODELS)
def model(request):
    return MODELS[request.param]


@pytest.fixture
def market():
    return {"kind": "put", "spot": 100, "strike": 103, "maturity": 0.75, "rate": 0.05, "dividend_yield": 0.02}
