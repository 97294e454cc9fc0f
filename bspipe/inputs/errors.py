"""How a faulty config is reported."""

_MOST_SHOWN = 50


class ConfigError(ValueError):
    """Every fault found, each once, with the place it is in."""

    def __init__(self, *faults: str) -> None:
        self.faults = list(dict.fromkeys(faults))
        more = [f"and {len(self.faults) - _MOST_SHOWN:,} more"] if len(self.faults) > _MOST_SHOWN else []
        super().__init__("\n".join(self.faults[:_MOST_SHOWN] + more))

    def at(self, place: str) -> list[str]:
        return [f"{place}: {fault}" for fault in self.faults]

    def for_terminal(self) -> str:
        lines = "".join(f"\n  - {line}" for line in str(self).splitlines())
        return f"bspipe: nothing was run. Please correct {'this' if len(self.faults) == 1 else 'these'}:{lines}"
