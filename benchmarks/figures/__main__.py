"""Check design points and Sobol' indices ("analyses"), and the answers of isBelowTarget ("decisions")."""

from ..harness.options import DOCS, new_parser, positive
from ..harness.text import write_block
from . import analyses, decisions

_STUDIES = {"analyses": (analyses, 20), "decisions": (decisions, 60)}


def main() -> None:
    parser = new_parser(__doc__)
    parser.add_argument("studies", nargs="+", choices=list(_STUDIES))
    parser.add_argument("--seeds", type=positive, help="20 for each problem of the analyses; 60 decisions")
    parser.add_argument("--write", action="store_true", help="rewrite their blocks of the calibration page")
    options = parser.parse_args()
    for name in options.studies:
        study, count = _STUDIES[name]
        seeds = range(options.first_seed, options.first_seed + (options.seeds or count))
        blocks = study.blocks(seeds, options.jobs)
        print(*blocks, sep="\n\n")
        if options.write:
            write_block(DOCS / "calibration.md", name, blocks)


if __name__ == "__main__":
    main()
