"""The keys that say how dates and rates are quoted. They are resolved before a contract or a model sees a case."""

from functools import cache

from bspipe.cases.keys import Key

DAY_COUNT = Key(
    "day_count",
    "choice",
    "How dates and tenors become years. act/act is ISDA's, and 30/360 the bond basis.",
    choices=("act/365", "act/360", "act/act", "30/360", "30e/360", "business/252"),
    default="act/365",
)
CALENDAR = Key("calendar", "calendar", "An exchange, such as NYSE, for business days. Left out: Monday to Friday.")
COMPOUNDING = Key(
    "compounding",
    "choice",
    "Of `rate`, `dividend_yield` and `zero_curve`.",
    choices=("continuous", "annual", "semiannual", "quarterly", "simple"),
    default="continuous",
)
CONVENTIONS = (DAY_COUNT, CALENDAR, COMPOUNDING)

# Other spellings, in lower case and with only their letters and digits.
_SPELLINGS = {
    "act/365": "act365 act365f act365fixed actual365 actual365f actual365fixed a365 a365f",
    "act/360": "act360 actual360 a360",
    "act/act": "actact actactisda actualactual actualactualisda",
    "30/360": "30360 30360bondbasis bondbasis",
    "30e/360": "30e360 30e360eurobondbasis eurobondbasis",
    "business/252": "business252 bus252 bd252",
    "continuous": "continuously",
    "annual": "annually",
    "semiannual": "semiannual semiannually",
}
OTHER_SPELLINGS = {spelling: choice for choice, spellings in _SPELLINGS.items() for spelling in spellings.split()}


@cache
def calendars() -> dict[str, str]:
    """Each name of an exchange in the `holidays` package, in upper case, with the code that the package takes."""
    from holidays.registry import FINANCIAL

    codes = {name.upper(): names[1] for names in FINANCIAL.values() for name in names}
    others = {"TARGET": "XECB", "CBOE": "XNYS", "XETRA": "XETR"}
    return codes | {name: code for name, code in others.items() if code in codes}
