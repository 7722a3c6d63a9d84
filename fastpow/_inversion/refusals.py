"""Why a density cannot be tabulated, and what to do about it."""

from __future__ import annotations

import numpy as np

from fastpow._core.arguments import show

from .budget import Density

RESCALE = "rescale it, or give its logarithm to from_logpdf"


def bad_value(pdf: Density, x: float, value: float) -> ValueError:
    if np.isnan(value):
        cure = f"{pdf.error_at(x)}: give lower and upper if the formula holds only in a range"
    elif value > 0:
        cure = ": a pole must be integrable and lie at an end or in points=, and growth must end"
    else:
        cure = ": a density cannot be negative (for a logarithm, use from_logpdf)"
    if pdf.name == "pdf" and not value < 0:
        cure += f". If the formula overflows, {RESCALE}"
    return ValueError(f"the {pdf.name} is {show(value)} at x = {show(x)}{cure}")


def diverges(end: float) -> ValueError:
    return ValueError(
        f"the pdf cannot be normalised: its integral does not converge towards x = {end}, "
        "or too slowly for float64; give a limit that stops short of it"
    )


def nowhere(pdf: Density, lower: float, upper: float) -> ValueError:
    nothing, cure = (
        ("zero", f". If it underflows, {RESCALE}") if pdf.name == "pdf" else ("-inf", "")
    )
    return ValueError(
        f"the {pdf.name} is {nothing} wherever it was tried between {lower} and {upper}: if its "
        f"mass lies in a narrow range, give lower and upper, or mark the place with points={cure}"
    )


def underflows(peak: float) -> ValueError:
    return ValueError(
        f"the pdf has lost too many digits to underflow (its peak is {peak:.1e}); {RESCALE}"
    )
