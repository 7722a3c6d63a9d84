"""Which module holds each name. The package, pickles, `_jit` and the command all load from here."""

from __future__ import annotations

import importlib
import sys


def _by_name(folder: str, modules: dict[str, str]) -> dict[str, str]:
    return {x: f"fastpow.{folder}.{file}" for file, names in modules.items() for x in names.split()}


# The classes of laws, and the functions that make one.
LAWS = _by_name(
    "_laws",
    {
        "closed.broken": "BrokenPowerLaw",
        "closed.exponential": "Exponential",
        "closed.generalized_pareto": "GeneralizedPareto",
        "closed.laplace": "Laplace",
        "closed.lognormal": "LogNormal",
        "closed.normal": "Normal",
        "closed.power": "Pareto PowerLaw",
        "closed.uniform": "Uniform",
        "closed.weibull": "Weibull",
        "discrete.binomial": "Binomial",
        "discrete.choice": "Choice",
        "discrete.geometric": "Geometric",
        "discrete.integers": "Integers",
        "discrete.poisson": "Poisson",
        "discrete.zipf": "Zipf",
        "mixture": "Mixture",
        "numerical.cutoff": "CutoffPowerLaw",
        "numerical.from_cdf": "from_cdf",
        "numerical.from_logpdf": "from_logpdf",
        "numerical.from_pdf": "from_pdf",
        "numerical.from_ppf": "from_ppf",
        "numerical.from_scipy": "from_scipy",
        "numerical.from_table": "from_histogram from_table",
        "numerical.rejection": "Rejection",
        "special.beta": "Beta",
        "special.gamma": "Gamma",
        "special.negative_binomial": "NegativeBinomial",
        "special.stable": "Stable",
        "special.student": "StudentT",
    },
)

PUBLIC = {
    **LAWS,
    **_by_name("_core", {"law": "ContinuousLaw Law", "sampler": "Sampler", "stream": "Stream"}),
    **_by_name("_switch", {"install": "install uninstall"}),
    **_by_name("_generator", {"generator": "Generator default_rng"}),
    **_by_name(
        "_analysis",
        {
            "check": "check",
            "fitting.comparison": "Comparison Interval",
            "fitting.fit": "fit fit_histogram",
            "fitting.result": "PowerLawFit",
            "plot": "plot",
            "report": "Report",
        },
    ),
}

SUBMODULES = ("dask", "random", "vmath")

# Other packages look for these names here. Dask takes the package of a bit generator for NumPy.
HOOKS = {
    **_by_name("_switch", {"install": "load_ipython_extension unload_ipython_extension"}),
    "arange": "numpy",
}

# The private classes that pickles name.
STORED = {
    **_by_name("_core", {"draws": "Draws"}),
    **_by_name("_generator", {"bits": "BitGenerator SeedState"}),
    **_by_name("_switch", {"legacy": "RandomState", "twister": "Twister"}),
    **_by_name(
        "_laws",
        {
            "discrete.choice": "ChoiceOfValues",
            "discrete.scrambled": "ScrambledZipf",
            "limited.law": "Limited",
            "mixture": "IntegerMixture",
            "numerical.from_ppf": "Inverse",
            "numerical.scipy_discrete": "ScipyCounts",
            "numerical.scipy_law": "ScipyLaw",
            "numerical.table": "Table",
            "numerical.tabulated": "Tabulated",
            "numerical.with_atoms": "WithAtoms",
        },
    ),
}

# Files that held public names in an earlier release. A pickled function names the file of each
# class or function that it uses.
_MOVED = (
    "_stream _diagnostics _diagnostics.check _diagnostics.plot _diagnostics.report _laws.broken "
    "_laws.cutoff _laws.exponential _laws.inverse _laws.laplace _laws.law _laws.power "
    "_laws.rejection _laws.sampler _laws.scipy_law _laws.table _laws.tabulated _laws.uniform "
    "_laws.weibull _laws.zipf _generator.for_dask"
)
# Format 1 also names the classes inside a report.
_NEW_HOMES = {
    "_diagnostics.report": "fastpow._analysis.report",
    "_generator.for_dask": "fastpow.random",
}


def load_laws() -> None:
    """Import every law, for those who read the registries that laws enter themselves in."""
    for module in (*LAWS.values(), *STORED.values()):
        if module.startswith("fastpow._laws"):
            importlib.import_module(module)


def forward_moved_files() -> None:
    """Let those files be imported, with the package's public names in each."""

    def forwarding(name: str, home: str) -> object:
        def find(attribute: str) -> object:
            if attribute.startswith("_"):
                raise AttributeError(attribute)
            return getattr(importlib.import_module(home), attribute)

        module = type(sys)(name)
        vars(module).update(__getattr__=find, __path__=[])
        return module

    for file in _MOVED.split():
        home = _NEW_HOMES.get(file, "fastpow")
        sys.modules[f"fastpow.{file}"] = forwarding(f"fastpow.{file}", home)  # type: ignore[assignment]
