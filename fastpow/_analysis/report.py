"""The result of `check`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

FALSE_ALARM_RATE = 1e-3


class Moment(NamedTuple):
    """A sample's moment beside the law's. The p-value is None unless the normal limit applies."""

    observed: float
    expected: float
    pvalue: float | None


class Tail(NamedTuple):
    """The samples above a mark, or in the lower tail at or below it."""

    side: str
    mark: float
    observed: int
    expected: float
    pvalue: float


class Fit(NamedTuple):
    """A goodness-of-fit test."""

    name: str
    statistic: float
    pvalue: float


@dataclass(frozen=True, repr=False)
class Report:
    """How samples agree with a law. Print it, or test `ok`.

    `mean` and `variance` are None where the law has no such moment, or does not know it.
    """

    law: str
    size: int
    outside: int
    mean: Moment | None
    variance: Moment | None
    fits: tuple[Fit, ...]
    tails: tuple[Tail, ...]

    def _pvalues(self) -> list[float]:
        rows = (self.mean, self.variance, *self.fits, *self.tails)
        return [row.pvalue for row in rows if row and row.pvalue is not None]

    @property
    def pvalue(self) -> float:
        """The least p-value times the number of tests (Bonferroni); 0 if a sample is impossible."""
        found = self._pvalues()
        return 0.0 if self.outside else min(1.0, min(found, default=1.0) * max(len(found), 1))

    @property
    def ok(self) -> bool:
        """Whether the samples agree. True samples fail at most about once in a thousand checks."""
        return self.pvalue >= FALSE_ALARM_RATE

    def __bool__(self) -> bool:
        return self.ok

    def __repr__(self) -> str:
        limit = FALSE_ALARM_RATE / max(len(self._pvalues()), 1)

        def line(label: str, observed: str, expected: str, p: float | None = None) -> str:
            verdict = "" if p is None else f"{p:10.2g}{'  <-- off' if p < limit else ''}"
            return f"  {label:<34}{observed:>13}{expected:>13}{verdict}".rstrip()

        lines = [
            f"{self.size:,} samples against {self.law}",
            line("", "observed", "expected") + f"{'p-value':>10}",
        ]
        lines.append(
            line(
                "NaN or outside the support",
                f"{self.outside:,}",
                "0",
                0.0 if self.outside else None,
            )
        )
        for name, moment in (("mean", self.mean), ("variance", self.variance)):
            if moment:
                lines.append(
                    line(name, f"{moment.observed:.6g}", f"{moment.expected:.6g}", moment.pvalue)
                )
            else:
                lines.append(line(name, "", "none"))
        lines += [line(fit.name, f"{fit.statistic:.4g}", "", fit.pvalue) for fit in self.fits]
        for tail in self.tails:
            label = f"count {'above' if tail.side == 'upper' else 'up to'} {tail.mark:.11g}"
            expected = f"{tail.expected:,.0f}" if tail.expected >= 10 else f"{tail.expected:.2g}"
            lines.append(line(label, f"{tail.observed:,}", expected, tail.pvalue))
        verdict = "agree" if self.ok else "DO NOT agree"
        return "\n".join([*lines, f"The samples {verdict} with the law (p = {self.pvalue:.2g})."])
