"""A calculation, written out line by line so that it can be checked with a calculator."""

from dataclasses import dataclass, field


@dataclass
class Working:
    title: str
    unit: str  # of its result
    scale: float = 1.0  # from SI to that unit
    lines: list[tuple[str, str, str]] = field(default_factory=list)  # what, the equation with its numbers, the result
    value: float = 0.0  # so far
    remainder: float = 0.0  # what the closed forms left for the exact solution

    def given(self, what: str, equation: str, result: str) -> None:
        self.lines.append((what, equation, result))

    def result(self, what: str, equation: str, value: float) -> None:
        self.value = value
        self.lines.append((what, equation, f"{self.scale * value:.5g} {self.unit}".strip()))

    def times(self, what: str, equation: str, factor: float) -> None:
        """A correction that changes nothing is left out."""
        if factor != 1:
            self.result(what, f"{f'× {equation} = ' if equation else ''}× {factor:.5f}", self.value * factor)

    def plus(self, what: str, equation: str, amount: float) -> None:
        if amount:
            self.result(what, f"{equation} = {self.scale * amount:+.4f} {self.unit}", self.value + amount)

    def exact(self, what: str, value: float) -> None:
        self.remainder = value - self.value
        self.result(what, f"{self.scale * self.remainder:+.2g} {self.unit}", value)
