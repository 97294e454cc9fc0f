"""All products and all keys, in the order that results show them."""

from bspipe.cases.errors import did_you_mean, nearest
from bspipe.cases.keys import Key
from bspipe.cases.settings import SETTINGS
from bspipe.contracts.asian import ASIAN
from bspipe.contracts.bond import BOND
from bspipe.contracts.multi_asset import MULTI_ASSET
from bspipe.contracts.option import BARRIER, DIGITAL, VANILLA

PRODUCTS = {product.name: product for product in (VANILLA, DIGITAL, BARRIER, ASIAN, MULTI_ASSET, BOND)}

_PRODUCT = Key("product", "choice", "What is priced.", choices=tuple(PRODUCTS), default="vanilla")
_CONTRACT_KEYS = (key for product in PRODUCTS.values() for key in product.keys)
KEYS = {key.name: key for key in (_PRODUCT, *_CONTRACT_KEYS, *SETTINGS)}
SETTING_NAMES = frozenset(key.name for key in SETTINGS)

_OTHER_NAMES = {
    "vol": "volatility",
    "sigma": "volatility",
    "expiry": "maturity",
    "dividend": "dividend_yield",
    "div_yield": "dividend_yield",
    "tol": "tolerance",
}


def unknown_key(name: str) -> str:
    """What to tell someone who gave a key that does not exist."""
    other = _OTHER_NAMES.get(name.lower())
    return f"unknown key {name}" + (f" (did you mean {other}?)" if other else did_you_mean(name, KEYS))


def misspelt_key(column: str) -> str | None:
    """The key that an extra column's name is too close to for the column to be carried along unread."""
    return _OTHER_NAMES.get(column.lower()) or nearest(column, KEYS, cutoff=0.82)
