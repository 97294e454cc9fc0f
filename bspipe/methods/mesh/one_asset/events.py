"""What happens to an option's values at an instant, on any nodes and under any model.

The dividend is paid first, then the barriers are checked, then the holder decides. An American holder may also
exercise just before the dividend.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bspipe.contracts.option import Barriers
from bspipe.methods.families import AnyOptions, paid_for_a_hit
from bspipe.methods.mesh.driver import greater
from bspipe.numerics.interpolation import locate, resample
from bspipe.numerics.splicing import splice
from bspipe.numerics.timeline import SAME_TIME, happens


@dataclass
class Watcher:
    """`marched(times[stage, lane], whole, values)` sees the stages, `decided(time, due, spots, held)` the choices."""

    marched: Callable[[np.ndarray, np.ndarray, np.ndarray], None]
    decided: Callable[[np.ndarray, np.ndarray, np.ndarray, np.ndarray], None] = lambda *seen: None


@dataclass
class Layer:
    """One option's `values[node, lane]`, None until maturity is passed, at the spots that `spots_at(time)` gives.

    A knock-in is a layer that waits, and `becomes` the plain option's layer at a hit.
    """

    cases: AnyOptions
    spots_at: Callable[[np.ndarray], np.ndarray]
    watcher: Watcher | None = None
    becomes: "Layer | None" = None
    values: np.ndarray | None = None
    ruin: tuple[np.ndarray, np.ndarray] | None = None  # the last instant passed, and the value at a spot of 0 before it

    @property
    def american(self) -> bool:
        return self.cases.contract.american and self.becomes is None

    @property
    def barriers(self) -> Barriers:
        assert self.cases.contract.barriers
        return self.cases.contract.barriers

    def join(self, below: np.ndarray, above: np.ndarray, spots: np.ndarray, level: np.ndarray) -> np.ndarray:
        """`below` up to a level of the spots, and `above` beyond."""
        if not self.cases.settings.smoothing:
            return np.where(spots > level, above, below)
        inside = np.clip(level, spots[0] - np.abs(spots[0]) - 1, 2 * spots[-1] + 1)
        return splice(below, above, locate(spots, inside), len(spots))

    def exercised(
        self, held: np.ndarray | None, spots: np.ndarray, at_any_time: np.ndarray | bool = False
    ) -> np.ndarray:
        """The better of exercise and the value `held`, which is None at maturity.

        Where exercise was open `at_any_time` before, a jump is a boundary value on its node, and is not spliced.
        """
        option = self.cases.contract
        gain = option.gain(spots)
        if not option.jumps:
            return greater(self.cases, gain, 0.0 if held is None else held)
        held, paid = (np.zeros(spots.shape), gain) if held is None else (held, np.maximum(held, gain))
        sampled = np.where(option.is_paid(spots), paid, held)
        if np.all(at_any_time) or not self.cases.settings.smoothing:
            return sampled
        below, above = (held, paid) if option.sign > 0 else (paid, held)
        return np.where(at_any_time, sampled, self.join(below, above, spots, option.strike))

    def open_before(self, time: np.ndarray) -> np.ndarray:
        """The lanes in which the holder may exercise just before this instant."""
        return self.cases.contract.open_before(time) & self.american

    def decided(self, time: np.ndarray, spots: np.ndarray, moved: bool) -> np.ndarray:
        """The value at these spots once the barriers are passed. Below 0, a dividend has taken the whole spot."""
        values, due = self.values, happens(self.cases.contract.exercise_times, time)
        if values is None:
            values = (
                self.barriers.unhit + 0 * spots if self.becomes else self.exercised(None, spots, self.open_before(time))
            )
        else:
            values = resample(self.spots_at(time), values, spots) if moved else values
            if due.any() and not self.becomes:
                if self.watcher:
                    self.watcher.decided(time, due, spots, values)
                values = np.where(due, self.exercised(values, spots), values)
        if (spots[0] < 0).any():
            near = slice(np.searchsorted(spots.min(axis=1), 0) + 6)  # the nodes that the kink at 0 can touch
            joined = self.join(self._at_zero(time), values[near], spots[near], 0 * time)
            values = np.concatenate([np.where(spots[0] < 0, joined, values[near]), values[near.stop :]])
        return values

    def pass_events(self, time: np.ndarray) -> np.ndarray:
        """The values just before this instant."""
        option, model = self.cases.contract, self.cases.model
        before = spots = self.spots_at(time)
        if model.escrowed:
            before = spots + model.paid_at(time).sum(axis=1)  # a node's spot drops with the escrow
        else:
            spots = model.ex_dividend(before, time)
        pays, open_ = model.paid_at(time).sum(axis=1) > 0, self.open_before(time)
        values = self.decided(time, spots, pays.any() and not model.escrowed)
        if model.dividend_type == "cash":
            self._pass_at_zero(time)
        # A put gains by the dividend, so nobody exercises one just before it.
        if (pays & open_).any() and (self.watcher or option.sign > 0 or not option.plain):
            if self.watcher:
                self.watcher.decided(time, pays & open_, before, values)
            # At maturity the values hold a spliced kink, which a second splice would count twice.
            gain = option.payoff(before)
            smooth = self.values is not None and not option.jumps
            better = self.exercised(values, before) if smooth else np.where(gain > 0, np.maximum(values, gain), values)
            values = np.where(pays & open_, better, values)
        if not option.barriers:
            return values
        barriers, alive = option.barriers, values
        checked = (
            (pays & barriers.live_at(time)) | barriers.opens_at(time)
            if option.watched
            else happens(option.checks, time)
        )
        if not checked.any():
            return values

        def hit(rebate: np.ndarray) -> np.ndarray:
            if self.becomes:
                return self.becomes.decided(time, spots, True)
            paid = rebate * paid_for_a_hit(self.cases, time) + 0 * spots
            # The holder sees the hit coming.
            return np.where(open_, self.exercised(paid, before, True), paid) if open_.any() else paid

        if barriers.has_lower:
            alive = self.join(hit(barriers.lower_rebate), alive, spots, barriers.lower)
        if barriers.has_upper:
            alive = self.join(alive, hit(barriers.upper_rebate), spots, barriers.upper * (1 - 1e-15))
        return np.where(checked, alive, values)

    def _at_zero(self, time: np.ndarray) -> np.ndarray:
        """A spot of 0 stays there. Its value cannot be read off a mesh in ln S: exercise may begin below any node."""
        option, model = self.cases.contract, self.cases.model
        paid = option.payoff(0 * time)
        if self.values is None or self.ruin is None:
            return self.barriers.unhit if self.becomes else paid
        last, held = self.ruin
        held = held * model.discount(last) / model.discount(time)
        may = happens(option.exercise_times, time) | (self.open_before(time + 2 * SAME_TIME))
        return np.where(may & (self.becomes is None), np.maximum(held, paid), held)

    def _pass_at_zero(self, time: np.ndarray) -> None:
        option, value = self.cases.contract, self._at_zero(time)
        if option.barriers and option.barriers.has_lower:
            hit = (
                self.becomes._at_zero(time)
                if self.becomes
                else option.barriers.lower_rebate * paid_for_a_hit(self.cases, time)
            )
            value = np.where(
                option.watched.live_at(time) if option.watched else happens(option.checks, time), hit, value
            )
        self.ruin = time, np.where(self.open_before(time), np.maximum(value, option.payoff(0 * time)), value)
