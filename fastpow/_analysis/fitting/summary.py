"""Fits and tests in plain words."""

from __future__ import annotations

import textwrap

import numpy as np

from .sample import Sample

SIGNIFICANT = 0.1  # the threshold that Clauset, Shalizi and Newman use for both tests
_FEW_POINTS, _FEW_VALUES = 50, 5
_OTHERS = {
    "lognormal": "lognormal",
    "exponential": "exponential",
    "weibull": "Weibull law",
    "cutoff": "power law with a cut-off",
}


def _wrapped(text: str) -> str:
    return textwrap.fill(text, 88)


def _number(x: float) -> str:
    return f"{x:,}" if isinstance(x, int) else f"{x:,.7g}"


def _cautions(sample: Sample, tail: Sample, alpha: float, ks: float) -> list[str]:
    assert tail.xmin is not None
    found, span = [], tail.values[-1].item() / tail.xmin
    if tail.size < _FEW_POINTS:
        found.append(
            f"The tail is too short to judge: with fewer than {_FEW_POINTS} points, alpha is "
            "unreliable and almost any law passes the tests."
        )
    elif tail.values.size < _FEW_VALUES:
        found.append(f"The tail is too short to judge: it has only {tail.values.size} values.")
    if span < 10:
        found.append(
            f"The tail spans only a factor of {span:.3g}. Over less than a factor of 10, almost "
            "any smooth law looks like a power law."
        )
    if sample.xmin is None and tail.size < 0.05 * sample.used().size:
        found.append(
            "The tail holds under 5% of the data, and the far end of many laws passes for a power "
            "law. To test a wider range, give its xmin."
        )
    if sample.discrete:
        if alpha == 0:
            found.append("The counts do not fall: alpha is at 0, the least that Zipf allows.")
        return found
    counts = np.diff(tail.below)
    if counts.max() > max(1, ks * tail.size / 2):
        found.append(
            f"The data look rounded: {counts.max():,} points of the tail equal "
            f"{_number(tail.values[counts.argmax()].item())}. Ties count against a continuous "
            "law, and can raise xmin and lower the p-value."
        )
    if tail.xmin < 2**53 and not (tail.values[:1000] % 1).any():
        found.append("The values are whole numbers. If they are counts, pass discrete=True.")
    return found


def fit_text(sample: Sample, xmin: float, alpha: float, stderr: float, ks: float) -> str:
    tail, total = sample.tail(xmin), int(sample.below[-1])
    chosen = "as given" if sample.xmin is not None else "where the fit is closest"
    rows = [("alpha", f"{alpha:.4f} +/- {stderr:.2g} (standard error at this xmin)")]
    rows.append(("xmin", f"{_number(xmin)} ({chosen})"))
    if sample.xmax is not None:
        rows.append(("xmax", f"{_number(sample.xmax)} (as given)"))
    rows.append(("distance", f"{ks:.3g} (Kolmogorov-Smirnov: the widest gap between the CDFs)"))
    reasons = {
        "zero or negative": sample.below[0],
        "below xmin": tail.below[0] - sample.below[0],
        "above xmax": total - tail.below[-1],
    }
    left_out = ", ".join(f"{count:,} {reason}" for reason, count in reasons.items() if count)
    rows.append(("left out", left_out or "nothing"))
    kind = "Discrete" if sample.discrete else "Continuous"
    lines = [f"{kind} power law, fitted to {tail.size:,} of {total:,} values"]
    lines += [f"  {name:<10}{text}" for name, text in rows]
    advice = (
        f"Any data give a fit. To test it, get the p-value: below {SIGNIFICANT} it rules the power "
        "law out. A high p-value does not prove a power law, so compare it with other laws too."
    )
    return "\n".join(lines + [_wrapped(x) for x in (*_cautions(sample, tail, alpha, ks), advice)])


def pvalue_text(pvalue: float) -> str:
    if pvalue < SIGNIFICANT:
        verdict = f"below {SIGNIFICANT}: the power law is ruled out."
    else:
        verdict = f"not below {SIGNIFICANT}: a power law is plausible, which does not prove it."
    return f"p = {pvalue:.2g}, {verdict}"


def comparison_text(other: str, ratio: float, pvalue: float) -> str:
    name, numbers = _OTHERS[other], f"(ratio {ratio:.3g}, p = {pvalue:.2g})"
    if ratio == 0:
        return f"The best {name} is the power law itself {numbers}."
    if pvalue >= SIGNIFICANT:
        return f"The data cannot tell the power law from the {name} {numbers}."
    if ratio > 0:
        return f"The power law fits better than the {name} {numbers}."
    return f"The {name} fits better than the plain power law {numbers}."
