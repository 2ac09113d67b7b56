"""Runs benchmarks, and prints their tables as Markdown."""

from __future__ import annotations

import argparse

from bench import (
    applications,
    choice,
    clients,
    costs,
    densities,
    dropin,
    eigsh,
    ends,
    engines,
    entries,
    features,
    modes,
    overhead,
    pairs,
    paper,
    plane,
    products,
    ratios,
    report,
    scale,
    subsets,
    sweep,
)
from bench.report import Settings

BENCHMARKS = {
    "ratios": ratios.ratios,
    "eigenvalues": engines.eigenvalues_only,
    "collection": engines.collection,
    "sdc-scaling": scale.sdc_scaling,
    "secular-scaling": scale.secular_scaling,
    "profile": scale.profile,
    "hard": scale.hard,
    "auto": choice.auto,
    "costs": costs.costs,
    "tearing": pairs.tearing,
    "lowest": pairs.lowest,
    "sweep": sweep.sweep,
    "overhead": overhead.overhead,
    "large": scale.large,
    "fourier-basis": entries.fourier_basis,
    "lattice-pass": entries.lattice_pass,
    "products": products.products,
    "releases": products.releases,
    "sdc-releases": products.sdc_releases,
    "sdc-memory": scale.sdc_memory,
    "dropin": dropin.dropin,
    "eigsh": eigsh.eigsh,
    "clients": clients.clients,
    "densities": densities.densities,
    "subsets": subsets.subsets,
    "modes": modes.modes,
    "large-modes": modes.large,
    "small-modes": modes.small,
    "ends": ends.ends,
    "density": applications.density,
    "kernel": applications.kernel,
    "plane": plane.plane,
    "features": features.features,
    "pictures": applications.pictures,
    "paper": paper.everything,
    **{f"paper-{name}": experiment for name, experiment in paper.EXPERIMENTS.items()},
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m bench", description=__doc__)
    parser.add_argument(
        "names", nargs="+", choices=BENCHMARKS, metavar="name", help=", ".join(BENCHMARKS)
    )
    parser.add_argument("--quick", action="store_true", help="small sizes, to see that it runs")
    parser.add_argument(
        "--full",
        action="store_true",
        help="larger n in some benchmarks, and no extrapolation in ratios",
    )
    parser.add_argument("--write", action="store_true", help="put the tables and plots into docs/")
    parser.add_argument(
        "--against",
        metavar="PYTHON",
        help="an interpreter with another release of hsdc; or for modes, with the other solvers",
    )
    args = parser.parse_args()
    if args.quick and args.write:
        parser.error("the figures of --quick do not belong in the docs")
    print(report.machine(), end="\n\n")
    for name in args.names:
        BENCHMARKS[name](Settings(args.quick, args.full, args.write, args.against))


if __name__ == "__main__":
    main()
