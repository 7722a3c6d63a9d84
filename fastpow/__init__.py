"""Fast, reproducible random samples from power laws, related laws and any density."""

from . import _manifest
from ._runtime import imports as _imports

__version__ = "0.4.0"

# Every name loads on first use. Type checkers and editors read this copy of the manifest.
TYPE_CHECKING = False
if TYPE_CHECKING:
    from . import dask as dask
    from . import random as random
    from . import vmath as vmath
    from ._analysis.check import check as check
    from ._analysis.fitting.comparison import Comparison as Comparison
    from ._analysis.fitting.comparison import Interval as Interval
    from ._analysis.fitting.fit import fit as fit
    from ._analysis.fitting.fit import fit_histogram as fit_histogram
    from ._analysis.fitting.result import PowerLawFit as PowerLawFit
    from ._analysis.plot import plot as plot
    from ._analysis.report import Report as Report
    from ._core.law import ContinuousLaw as ContinuousLaw
    from ._core.law import Law as Law
    from ._core.sampler import Sampler as Sampler
    from ._core.stream import Stream as Stream
    from ._generator.generator import Generator as Generator
    from ._generator.generator import default_rng as default_rng
    from ._laws.closed.broken import BrokenPowerLaw as BrokenPowerLaw
    from ._laws.closed.exponential import Exponential as Exponential
    from ._laws.closed.generalized_pareto import GeneralizedPareto as GeneralizedPareto
    from ._laws.closed.laplace import Laplace as Laplace
    from ._laws.closed.lognormal import LogNormal as LogNormal
    from ._laws.closed.normal import Normal as Normal
    from ._laws.closed.power import Pareto as Pareto
    from ._laws.closed.power import PowerLaw as PowerLaw
    from ._laws.closed.uniform import Uniform as Uniform
    from ._laws.closed.weibull import Weibull as Weibull
    from ._laws.discrete.binomial import Binomial as Binomial
    from ._laws.discrete.choice import Choice as Choice
    from ._laws.discrete.geometric import Geometric as Geometric
    from ._laws.discrete.integers import Integers as Integers
    from ._laws.discrete.poisson import Poisson as Poisson
    from ._laws.discrete.zipf import Zipf as Zipf
    from ._laws.mixture import Mixture as Mixture
    from ._laws.numerical.cutoff import CutoffPowerLaw as CutoffPowerLaw
    from ._laws.numerical.from_cdf import from_cdf as from_cdf
    from ._laws.numerical.from_logpdf import from_logpdf as from_logpdf
    from ._laws.numerical.from_pdf import from_pdf as from_pdf
    from ._laws.numerical.from_ppf import from_ppf as from_ppf
    from ._laws.numerical.from_scipy import from_scipy as from_scipy
    from ._laws.numerical.from_table import from_histogram as from_histogram
    from ._laws.numerical.from_table import from_table as from_table
    from ._laws.numerical.rejection import Rejection as Rejection
    from ._laws.special.beta import Beta as Beta
    from ._laws.special.gamma import Gamma as Gamma
    from ._laws.special.negative_binomial import NegativeBinomial as NegativeBinomial
    from ._laws.special.stable import Stable as Stable
    from ._laws.special.student import StudentT as StudentT
    from ._switch.install import install as install
    from ._switch.install import uninstall as uninstall
else:
    __all__ = sorted([*_manifest.PUBLIC, "vmath"])

    def __getattr__(name: str) -> object:
        if module := _manifest.PUBLIC.get(name) or _manifest.HOOKS.get(name):
            found = getattr(_imports.quickly(module), name)
        elif name in _manifest.SUBMODULES:
            found = _imports.quickly(f"fastpow.{name}")
        else:
            raise AttributeError(f"module 'fastpow' has no attribute {name!r}")
        return found if name in _manifest.HOOKS else globals().setdefault(name, found)

    def __dir__() -> list[str]:
        return sorted({*globals(), *_manifest.PUBLIC, *_manifest.SUBMODULES})

    class _Builtins(dict):
        """`eval(repr(law), vars(fastpow))` looks here for the names that are not yet loaded."""

        def __missing__(self, name: str) -> object:
            if name not in _manifest.PUBLIC:
                raise KeyError(name)
            return __getattr__(name)

    __builtins__ = _Builtins(__builtins__)


del TYPE_CHECKING
_manifest.forward_moved_files()
# Without the hook, Numba would take our Generator for NumPy's, and silently draw other numbers.
_imports.when_imported("numba", lambda: _imports.quickly("fastpow._jit_hook"))
