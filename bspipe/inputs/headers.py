"""What a header says: the key that it usually stands for, its unit, and the side of a chain that it is on."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

from bspipe.inputs.spelling import key_name, tidy
from bspipe.pricing.vocabulary import KEYS

_UNITS = {
    **dict.fromkeys(("%", "pct", "percent", "percentage"), "percent"),
    **dict.fromkeys(("bp", "bps"), "basis_points"),
    **dict.fromkeys(("years", "yrs"), "years"),
    **{unit: unit for unit in ("decimal", "months", "weeks", "days", "hours")},
}
_BUSINESS_DAYS = re.compile(r"(?i)(business|trading|working|bus\.?)[ _-]?(?=days)")
# After the name of a time these are units. After any other, (d) and (y) are a textbook's symbols.
_SHORT_SPANS = {"d": "days", "w": "weeks", "y": "years", "h": "hours", "m": "months"}
_SPAN_IN_BRACKETS = re.compile(r"(?i)(.+?)\s*[(\[](d|day|w|wks?|week|y|yr|year|h|hrs?|m|mos?|mths?|month)[)\]]")
_REMARK_IN_BRACKETS = re.compile(r"(?i)(?<=\w)\s*\((buy|sell|utc|gmt|[ecp][sd]?t|ces?t)\)$")
# Before a name that is clear without them, as in Option Strike or details.strike_price.
_QUALIFIERS = re.compile(r"^(option|opt|contract|details|instrument|lastquote|day|greeks)")
_ABBREVIATED_UNITS = {"dte": "days", "dtm": "days", "yte": "years"}
_FILLERS = frozenset({"in", "of", "the", "annual", "annualized", "annualised", "calendar", "usd", "eur", "gbp", "inr"})
_SIDES = {**dict.fromkeys(("c", "ce", "call", "calls"), "call"), **dict.fromkeys(("p", "pe", "put", "puts"), "put")}
_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+|%|[^\W\d_]+")
_SYMBOL_IN_BRACKETS = re.compile(r"(?<=\w)\s*\((?:S0?|[KXTrqyd]|sigma|p\.?a\.?)\)")

# Names as `parsed` gives them, the most trusted first. Two names joined by + stand for the mean of their columns.
_USUAL = {
    "kind": """kind optiontype optiontyp opttype optntp optionkind callput putcall cpflag cp pc callorput putorcall
        callputflag putcallflag putcallindicator putcallind putcallcode optputcall right optionright iscall phi
        contracttype type typeflag flag side class option""",
    "strike": """strike strikeprice strikepr strikepx strkpric optstrikepx exerciseprice strikelevel strikes strk
        basispreis ausübungspreis prixdexercice prixexercice preciodeejercicio preçodeexercício prezzodiesercizio
        uitoefenprijs 行权价 行权价格 履約價 権利行使価格 행사가 k x""",
    "spot": """spot spotprice underlyingprice underlyinglast underlyinglastprice underlyingspot underlyingspotprice
        underlyingvalue underlyingclose underlyingmid underlyingassetprice undrlygpric activeunderlyingprice stockprice
        stkpx shareprice assetprice currentstockprice undprice undpx undlprice optundlpx ulprice underlyingpx spotpx
        spotrate indexprice indexlevel stockpriceclose underlyingcloseprice underlyingclosingprice underlyingsettle
        stockclose stocklast underlierprice underlyingbid+underlyingask underlyinglevel
        underlyingmark underlyingmarketprice stocklastprice stockcloseprice s0 s st underlying stock""",
    "maturity": """maturity expiry expiration expirydate expirationdate expirydt xprydt expirdate expiredate expdate
        optexpiredt maturitydate expirationtimestamp expirytimestamp expirytime expirationtime optionexpiration
        optionexpiry exp expires verfall verfallstag verfallsdatum fälligkeit échéance vencimiento vencimento scadenza
        到期日 만기일 exdate
        timetoexpiry timetoexpiration timetomaturity timetoexp toexpiry toexpiration tomaturity toexp untilexpiry
        untilexpiration ttm tte dte dtm yte tenor tau t term time""",
    "valuation_date": """valuationdate valdate pricingdate evaluationdate valuationtime asdate as quotedatetime
        quotedate quotetime datadate businessdate reportdate snapshotdate snapshottime today currentdate tradedate
        traddt tradingdate tradingday cobdate
        observationdate handelstag bewertungstag date datum datetime timestamp tsevent tsrecv""",
    "rate": """rate riskfreerate riskfreeinterestrate riskfree risklessrate interestrate intrate irate rfrate rfr
        domesticrate rdomestic rdom rd r rf interest""",
    "dividend_yield": """dividendyield divyield divyld dvdyld dividendrate divrate continuousdividendyield foreignrate
        rforeign rfor dy q rf dividend div""",
    "volatility": """volatility impliedvolatility impliedvol implvolatility implvol impvolatility impvol iv ivol midiv
        markiv ivm ivmid ivolmid optionvolatility settlementvolatility sigma sig vola vol bidiv+askiv ivbid+ivask
        historicalvolatility standarddeviation stddev stdev v""",
    "market_price": """marketprice bid+ask bid+offer bestbid+bestoffer bestbid+bestask bidprice+askprice bidpx+askpx
        bestbidprice+bestaskprice pxbid+pxask bideod+askeod mid midprice midpoint pxmid mark markprice optionprice
        optionclose settle settlement settleprice settlementprice dailysettlementprice settlepr
        sttlmpric ltp last lastprice lastsale lasttradedprice pxlast close closelast closeprice closingprice clspric
        abrechnungspreis 结算价 premium optionpremium quote observedprice price""",
    "exercise": """exercise exercisestyle exercisetype optionstyle exstyle exerstyle optexertyp americaneuropean
        europeanamerican ae ea isamerican american iseuropean european earlyexercise style optiontype type""",
    "contract": """contract contractsymbol optionsymbol occsymbol symbol contractname instrument instrumentname ticker
        description financialinstrument financialinstrumentdescription security securitydescription""",
}
USUAL_NAMES = {key: names.split() for key, names in _USUAL.items()}
FORWARDS = (
    "futuresprice",
    "futureprice",
    "forwardprice",
    "forward",
    "fwd",
    "fwdprice",
    "forwardrate",
    "underlyingfuture",
)
_KNOWN = frozenset[str]().union(*(name.split("+") for names in USUAL_NAMES.values() for name in names))
_VAGUE = frozenset({"flag", "side", "class", "option", "x", "exdate", "exp", "t", "time", "term", "tenor"})
_QUALIFIED = (
    (
        frozenset[str]().union(*(USUAL_NAMES[key] for key in ("strike", "maturity", "exercise", "volatility")))
        | {"bid", "ask", "mid", "midpoint", "last", "close", "bidprice", "askprice", "contracttype"}
    )
    - _VAGUE
    - {"vol", "v", "k", "type"}
)


@dataclass(frozen=True)
class Header:
    """`name` is its letters without the unit. `unsided` is the header as written, without the word for its `side`."""

    name: str
    unit: str | None
    side: str | None
    unsided: str


@lru_cache(maxsize=4096)
def parsed(heading: str) -> Header:
    text = tidy(heading).replace("σ", "sigma").replace("Σ", "sigma").replace("τ", "tau")
    if (span := _SPAN_IN_BRACKETS.fullmatch(text)) and (name := parsed(span[1]).name) in USUAL_NAMES["maturity"]:
        return Header(name, _SHORT_SPANS[span[2][0].lower()], None, text)
    if _BUSINESS_DAYS.search(text):
        return Header(parsed(_BUSINESS_DAYS.sub("", text)).name, "business_days", None, text)
    text = _REMARK_IN_BRACKETS.sub("", _SYMBOL_IN_BRACKETS.sub("", text))
    found = list(_WORD.finditer(text))
    words = [match[0].lower() for match in found]
    name = "".join(word for word in words if word not in _UNITS and word not in _FILLERS)
    name = re.sub(r"(?<=[a-z])1545$|(?<=px)00$", "", name)  # a snapshot's hour, or the top of a book: bid_px_00
    if name not in _KNOWN and (rest := _QUALIFIERS.sub("", name, count=1)) in _QUALIFIED:
        name = rest
    unit = next((_UNITS[word] for word in words if word in _UNITS), _ABBREVIATED_UNITS.get(name))
    if not name and unit in ("years", "months", "weeks", "days"):
        name = "toexpiry"
    for end in (0, -1) if words and not set(words[1:]) & {"and", "or"} else ():
        if words[end] in _SIDES and sum(word in _SIDES for word in words) == 1:
            rest = text[: found[end].start()] + text[found[end].end() :]
            return Header(name, unit, _SIDES[words[end]], re.sub(r"\(\)", "", rest).strip(" _-.:[]"))
    fused = re.fullmatch(r"(?i)(call|put|c|p)(\w{2,})", text)  # as in CBIDPX
    if fused and name not in _KNOWN and fused[2].lower() in _KNOWN:
        return Header(name, unit, _SIDES[fused[1].lower()], fused[2])
    return Header(name, unit, None, text)


def exact_key(heading: object) -> str | None:
    """The key that the header spells, letter case and spacing aside."""
    name = key_name(heading)
    if name in KEYS:
        return name
    return next((key for key in KEYS if key.replace("_", "") == name.replace("_", "")), None)


def is_vague(heading: str) -> bool:
    """It often stands for a kind, a strike or a maturity, and as often for something else."""
    return parsed(heading).name in _VAGUE and not parsed(heading).unit


def is_known(heading: str) -> bool:
    header = parsed(heading)
    return header.name in _KNOWN or (header.side is not None and parsed(header.unsided).name in _KNOWN)


def candidates(headings: Sequence[str], key: str, side: str | None = None) -> list[tuple[int, ...]]:
    """The places of the columns that go by a usual name of the key, best first. Two places are for their mean.

    With `side`, "call" or "put", a header such as call_bid counts as bid.
    """
    names = [parsed(heading) for heading in headings]
    names = [parsed(header.unsided or "price") if side and header.side == side else header for header in names]
    places: dict[str, list[int]] = {}
    for at, header in enumerate(names):
        places.setdefault(header.name, []).append(at)
    found: list[tuple[int, ...]] = []
    for usual in USUAL_NAMES.get(key, [key.replace("_", "")]):
        first, _, second = usual.partition("+")
        if not second:
            found += [(at,) for at in places.get(first, ())]
        elif first in places and second in places:
            found.append((places[first][0], places[second][0]))
    return found
