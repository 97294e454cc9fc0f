"""What a ladder of solves shows: its order, its limit, its error, and a verdict. Arrays are `[ladder, level]`."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

# The key that measures a ladder's resolution is the first of these that changes along it.
RESOLUTIONS = ("space_steps", "paths", "time_steps", "tolerance")
_ROUND_OFF = 2e-13
_SAFETY = 1.25  # Roache's factor for an error estimated from three meshes
_ERRATIC_SPREAD = 1.0  # between the orders of the finest levels
_JUDGED = 4  # orders, counted from the finest


@dataclass
class _Ladders:
    results: pa.Table
    ladder: np.ndarray
    level: np.ndarray

    def __getitem__(self, name: str) -> np.ndarray:
        grid = np.full((self.ladder[-1] + 1, self.level.max() + 1), np.nan)
        if name in self.results.column_names:
            grid[self.ladder, self.level] = self.results[name].cast(pa.float64()).to_numpy()
        return grid

    def holds(self, name: str, *values: str) -> np.ndarray:
        """The ladders whose first row has one of these values."""
        if name not in self.results.column_names:
            return np.zeros(self.ladder[-1] + 1, bool)
        return pc.is_in(self.results[name], pa.array(values)).to_numpy()[self.level == 0]


def analyse(results: pa.Table, varied: list[str], refined: list[str]) -> pa.Table:
    """One row per row of the results, whose ladders are consecutive and start at level 0."""
    level = results["level"].to_numpy()
    ladders = _Ladders(results, np.cumsum(level == 0) - 1, level)
    with np.errstate(all="ignore"):
        found, verdicts = _analyse(ladders, refined)
    names = (
        "case_id",
        "series",
        "level",
        *varied,
        *refined,
        "price",
        "reference",
        "reference_method",
        "error",
        "max_error",
    )
    columns = {name: results[name] for name in names if name in results.column_names}
    for name, grid in found.items():
        values = grid[ladders.ladder, level]
        columns[name] = pa.array(values, mask=~np.isfinite(values))
    return pa.table(
        columns | {"seconds": results["seconds"], "verdict": pa.array(verdicts[ladders.ladder], pa.string())}
    )


def _before(values: np.ndarray) -> np.ndarray:
    return np.hstack([np.full((len(values), 1), np.nan), values[:, :-1]])


def _finest(values: np.ndarray, count: int) -> np.ndarray:
    """The last so many finite entries of each ladder, padded at the front with NaN."""
    values = np.hstack([np.full((len(values), count), np.nan), np.where(np.isfinite(values), values, np.nan)])
    return np.take_along_axis(values, np.argsort(np.isfinite(values), axis=1, kind="stable"), axis=1)[:, -count:]


def _ratios(ladders: _Ladders, refined: list[str]) -> tuple[np.ndarray, np.ndarray]:
    """How much finer each level is than the last, and by which of RESOLUTIONS; -1 for none."""
    ratio, measure = np.full(ladders["price"].shape, np.nan), np.full(ladders.ladder[-1] + 1, -1)
    for at, name in reversed(list(enumerate(RESOLUTIONS))):
        # Under a tolerance the steps are the solver's choice, and only follow it.
        values = (
            1 / ladders[name]
            if name == "tolerance"
            else np.where(np.isnan(ladders["tolerance"]), ladders[name], np.nan)
        )
        own = values / _before(values)
        changes = (np.abs(own - 1) > 0).any(axis=1) & (name in refined)
        ratio[changes], measure[changes] = own[changes], at
    return ratio, measure


def _declared(ladders: _Ladders, ratio: np.ndarray, measure: np.ndarray) -> np.ndarray:
    """The order to expect in the ladder's own measure, which depends on how its time steps follow its space steps."""
    declared = _finest(ladders["declared_order"], 1)
    weight = _finest(ladders["implicit_weight"], 1)[:, 0]
    clamped = ladders.holds("lcp_solver", "projection") & ~ladders.holds("exercise", "bermudan")
    in_time = np.where(
        ladders.holds("scheme", "explicit", "implicit") | (np.abs(weight - 0.5) > 0) | clamped, 1.0, 2.0
    )[:, None]
    in_space = np.where(ladders.holds("convection", "forward"), 1.0, 2.0)[:, None]
    pace = np.log(ladders["time_steps"] / _before(ladders["time_steps"])) / np.log(ratio)
    both = np.where(pace > 0, np.minimum(in_space, in_time * pace), in_space)
    on_mesh, measure = ladders.holds("method", "fd", "fem")[:, None], measure[:, None]
    declared = np.where(on_mesh & (measure == 0), both, np.where(on_mesh, in_time, declared))
    return np.where((measure == 3) | (measure < 0) | np.isnan(ladders["price"]), np.nan, declared)


def _order_from_changes(change: np.ndarray, ratio: np.ndarray) -> np.ndarray:
    """From three prices, with no reference. Unequal ratios need a fixed-point iteration."""
    shrinkage = np.log(np.abs(_before(change) / change))
    order = shrinkage / np.log(ratio)
    for _ in range(20):
        power = np.clip(order, 0.05, 10)
        uneven = np.log((1 - ratio**-power) / (1 - _before(ratio) ** -power))
        order = (shrinkage + uneven) / np.log(_before(ratio))
    return order


def _analyse(ladders: _Ladders, refined: list[str]) -> tuple[dict[str, np.ndarray], np.ndarray]:
    price, error, own_estimate = ladders["price"], ladders["error"], ladders["error_estimate"]
    ratio, measure = _ratios(ladders, refined)
    declared, change = _declared(ladders, ratio, measure), price - _before(price)
    round_off = _ROUND_OFF * np.fmax(np.abs(price), np.fmax(ladders["strike"], ladders["face"]))
    floor = round_off + 2 * np.nan_to_num(ladders["reference_error_estimate"])
    known = np.isfinite(error).any(axis=1, keepdims=True)
    size = np.where(known, np.abs(error), np.abs(change))
    resolved = np.where(size > floor, size, np.nan)  # an error at the reference's own level says nothing
    scale = np.where(np.isnan(ratio), 2.0, ratio)
    from_changes = _order_from_changes(np.where(np.abs(change) > round_off, change, np.nan), scale)
    order = np.where(known, np.log(_before(resolved) / resolved) / np.log(scale), from_changes)

    simulated = ladders.holds("method", "monte_carlo")[:, None]
    plain = ~simulated & (ladders["extrapolate"] != 1)
    extrapolated = np.where(plain, price + change / (ratio**declared - 1), np.nan)
    cautious = np.clip(np.fmin(from_changes, declared), 0.5, declared)
    latest = np.abs(change) / np.abs(ratio**cautious - 1)
    estimate = np.where(
        np.isfinite(own_estimate), own_estimate, _SAFETY * np.fmax(latest, _before(latest) / ratio**declared / 2)
    )

    worst = np.where(ladders["max_error"] > round_off, ladders["max_error"], np.nan)
    verdicts = _mesh_verdicts(order, np.log(_before(worst) / worst) / np.log(scale), size, np.abs(change), floor)
    controlled = simulated[:, 0] | (measure == 3)
    promise = np.where(simulated, 2 * own_estimate, np.fmax(own_estimate, 0) + ladders["tolerance"])
    broken = (_finest(np.abs(error) - promise - floor, 1) > 0) | (_finest(own_estimate - ladders["tolerance"], 1) > 0)
    verdicts[controlled] = np.where(broken[:, 0], "stalled", "converging")[controlled]
    solved = np.isfinite(price).sum(axis=1)
    verdicts[(solved + known[:, 0] < 3) & ~(controlled & (solved > 1))] = None
    verdicts[np.isfinite(size).any(axis=1) & ~(size > round_off).any(axis=1)] = "exact"
    last = np.append(ladders.level[1:] == 0, True)
    verdicts[pc.equal(ladders.results["status"], "unstable").to_numpy()[last]] = "diverging"
    found = {"observed_order": np.where(np.isnan(ratio), np.nan, order), "declared_order": declared}
    return found | {"extrapolated": extrapolated, "error_estimate": estimate}, verdicts


def _mesh_verdicts(
    order: np.ndarray, worst_order: np.ndarray, size: np.ndarray, change: np.ndarray, floor: np.ndarray
) -> np.ndarray:
    def swings(orders: np.ndarray) -> np.ndarray:
        """An order that only drifts one way is settling, or meeting a floor. One that turns back is erratic."""
        steps = np.diff(_finest(orders, _JUDGED), axis=1)
        up, down = np.fmax.reduce(steps, axis=1), -np.fmin.reduce(steps, axis=1)
        return (np.fmax(up, down) > _ERRATIC_SPREAD) & ~(np.minimum(up, down) < _ERRATIC_SPREAD / 2) & (up + down != 0)

    sizes, changes, orders = _finest(size, 3), _finest(change, 2), _finest(order, 2)
    above_floor = sizes[:, -1] > _finest(floor, 1)[:, 0]
    settled = (changes[:, -1] < 0.5 * sizes[:, -1]) & ~(changes[:, -1] > changes[:, 0])
    slow = above_floor & (orders[:, -1] < 0.45)
    growing = above_floor & (sizes[:, 2] > 1.2 * sizes[:, 1]) & ~(sizes[:, 1] < sizes[:, 0])
    erratic = swings(order) | swings(worst_order) | (above_floor & (orders[:, -1] < -0.25))
    conditions = [slow & settled & ~swings(worst_order), growing, erratic, slow]
    return np.select(conditions, ["stalled", "diverging", "erratic", "stalled"], "converging").astype(object)
