"""One thread, batches through `price_many`, against QuantLib's matching engine at equal or lower RMS error.

The peer is too slow for a whole book, so both sides' errors are measured on the first cases, which it prices.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd
import peers
import QuantLib as ql
from harness import compare, put_book, rms, timed

import bspipe


def race(
    name: str,
    target: float,
    book: pd.DataFrame,
    sample: int,
    peer: tuple[Callable[[Any], Any], Callable[[Any], Any]],
    ours: dict[str, Any],
    truth: dict[str, Any],
    **contract: Any,
) -> bool:
    best = bspipe.price_many(book[:sample], **contract, **truth)["price"]
    seconds, table = timed(lambda: bspipe.price_many(book, threads=1, **contract, **ours), 5)
    peer_seconds, prices = peers.run(book[:sample], *peer)
    return compare(
        name, (seconds / len(book), rms(table["price"][:sample], best)), (peer_seconds, rms(prices, best)), target
    )


def mesh(space_steps: int, time_steps: int) -> dict[str, Any]:
    return {"method": "fd", "space_steps": space_steps, "time_steps": time_steps, "extrapolate": True}


def american_puts() -> Iterator[bool]:
    book, truth = put_book(10_000), {"method": "integral", "tolerance": 1e-8}

    def fixed_point(scheme: Any) -> tuple[Any, Any]:
        return peers.vanilla, lambda row: ql.QdFpAmericanEngine(peers.market(row), scheme)

    fast, accurate = (
        fixed_point(ql.QdFpAmericanEngine.fastScheme()),
        fixed_point(ql.QdFpAmericanEngine.accurateScheme()),
    )
    differences = peers.vanilla, lambda row: ql.FdBlackScholesVanillaEngine(peers.market(row), 3200, 400)
    yield race("fd / FdBlackScholesVanillaEngine 3200 × 400", 3000, book, 60, differences, mesh(96, 28), truth)
    yield race("auto / QdFp fast", 3, book, 10_000, fast, {"tolerance": 1e-3}, truth)
    yield race("auto / QdFp accurate", 5, book, 3000, accurate, {}, truth)
    yield race("fd / QdFp fast", 1, book, 10_000, fast, mesh(120, 44), truth)


def cash_dividends() -> Iterator[bool]:
    times, amounts = [91 / 365, 274 / 365, 456 / 365], [1.5] * 3

    def engine(row: Any) -> Any:
        due = [time for time in times if time <= row.maturity]
        dividends = ql.DividendVector([peers.day(time) for time in due], amounts[: len(due)])
        return ql.FdBlackScholesVanillaEngine(peers.market(row), dividends, 3200, 400)

    contract = {"dividend_times": times, "dividend_amounts": amounts}
    peer, truth = (peers.vanilla, engine), mesh(3072, 1536)
    yield race(
        "cash dividends / FdBlackScholesVanillaEngine 3200 × 400",
        300,
        put_book(4000),
        40,
        peer,
        mesh(192, 128),
        truth,
        **contract,
    )


def barriers() -> Iterator[bool]:
    book = put_book(4000).assign(exercise="european")
    peer = (
        lambda row: ql.BarrierOption(ql.Barrier.UpOut, 125.0, 0.0, *peers.terms(row)),
        lambda row: ql.FdBlackScholesBarrierEngine(peers.market(row), 400, 400),
    )
    contract = {"product": "barrier", "knock": "out", "upper_barrier": 125}
    yield race("barrier / FdBlackScholesBarrierEngine 400 × 400", 100, book, 60, peer, mesh(96, 64), {}, **contract)


def trees() -> Iterator[bool]:
    peer = peers.vanilla, lambda row: ql.BinomialVanillaEngine(peers.market(row), "lr", 801)
    ours = {"tree": "leisen_reimer", "time_steps": 801}
    yield race("Leisen-Reimer / BinomialVanillaEngine 801", 30, put_book(2000), 100, peer, ours, {"tolerance": 1e-7})


def simulation() -> Iterator[bool]:
    def engine(row: Any) -> Any:
        options = {"timeSteps": 1, "antitheticVariate": True, "requiredSamples": 100_000, "seed": row.Index + 1}
        return ql.MCEuropeanEngine(peers.market(row), "pseudorandom", **options)

    book = put_book(100).assign(exercise="european")
    best = bspipe.price_many(book)["price"]
    seconds, table = timed(lambda: bspipe.price_many(book.assign(seed=book.index), threads=1, paths=100_000))
    peer_seconds, prices = peers.run(book, peers.vanilla, engine)
    ours, peer = (seconds / len(book), rms(table["price"], best)), (peer_seconds, rms(prices, best))
    yield compare("Monte Carlo / MCEuropeanEngine, 100,000 pairs", ours, peer, 10)


def asians() -> Iterator[bool]:
    fixings = np.arange(1, 13) * 30 / 365
    book = put_book(1000).assign(exercise="european", maturity=fixings[-1])
    peer = (
        lambda row: ql.DiscreteAveragingAsianOption(
            ql.Average.Arithmetic, 0.0, 0, list(map(peers.day, fixings)), *peers.terms(row)
        ),
        lambda row: ql.FdBlackScholesAsianEngine(peers.market(row), 100, 100, 50),
    )
    contract = {"product": "asian", "fixing_times": fixings}
    yield race(
        "Asian / FdBlackScholesAsianEngine 100 × 100 × 50",
        50,
        book,
        30,
        peer,
        mesh(64, 48),
        {"tolerance": 1e-6},
        **contract,
    )


def two_assets() -> Iterator[bool]:
    book = put_book(40).assign(exercise="european")
    book["volatilities"] = [[volatility, 0.3] for volatility in book.pop("volatility")]
    book["dividend_yields"] = [[dividend_yield, 0.0] for dividend_yield in book.pop("dividend_yield")]

    def engine(row: Any) -> Any:
        markets = map(peers.process, (100.0, 95.0), (row.rate,) * 2, row.dividend_yields, row.volatilities)
        return ql.Fd2dBlackScholesVanillaEngine(*markets, 0.5, 100, 100, 50)

    peer = lambda row: ql.BasketOption(ql.MinBasketPayoff(peers.terms(row)[0]), peers.terms(row)[1]), engine
    contract = {"product": "multi_asset", "payoff": "worst_of", "spots": [100, 95], "correlation": 0.5}
    ours = {"space_steps": 40, "time_steps": 12, "extrapolate": True}
    yield race(
        "two assets / Fd2dBlackScholesVanillaEngine 100 × 100 × 50",
        20,
        book.drop(columns="spot"),
        30,
        peer,
        ours,
        {},
        **contract,
    )


def callable_bonds() -> Iterator[bool]:
    random, calls = np.random.default_rng(1), range(3, 10)

    def bond(row: Any) -> Any:
        schedule = ql.CallabilitySchedule()
        for year in calls:
            schedule.append(ql.Callability(ql.BondPrice(100, ql.BondPrice.Clean), ql.Callability.Call, peers.day(year)))
        dates = ql.Schedule([peers.day(year) for year in range(11)])
        return ql.CallableFixedRateBond(
            0, 100, dates, [row.coupon], peers.DAYS, ql.Unadjusted, 100, peers.TODAY, schedule
        )

    for name, model, volatility in (("hull_white", ql.HullWhite, 0.01), ("black_karasinski", ql.BlackKarasinski, 0.25)):
        ranges = {
            "coupon": (0.02, 0.05),
            "mean_reversion": (0.03, 0.2),
            "volatility": (volatility / 2, 1.5 * volatility),
        }
        book = pd.DataFrame({key: random.uniform(*ends, 500) for key, ends in ranges.items()})

        def engine(row: Any, model: Any = model) -> Any:
            return ql.TreeCallableFixedRateBondEngine(model(peers.flat(0.03), row.mean_reversion, row.volatility), 400)

        contract = {"product": "bond", "model": name, "zero_curve": "10: 0.03", "face": 100, "maturity": 10}
        contract |= {"coupon_frequency": 1, "call_times": list(calls), "call_prices": [100]}
        label = f"callable {name} / TreeCallableFixedRateBondEngine 400"
        yield race(label, 20, book, 30, (bond, engine), mesh(96, 40), {"tolerance": 1e-5}, **contract)


RACES = (american_puts, cash_dividends, barriers, trees, simulation, asians, two_assets, callable_bonds)
