from itertools import product

import click

from shared.errors import BadInput
from vertisync.cli.options import pop_params, set_option
from vertisync.cli.output import print_json
from vertisync.cli.study import StudyOptions, figure_options, names_in, show_study, study_options
from vertisync.plurals import counted
from vertisync.studies.networks import check_kind, write_history, write_network
from vertisync.studies.networks.kinds import ALL_KINDS, KINDS
from vertisync.studies.scores import BASELINE, Suite, benchmark
from vertisync.studies.store import claim

POLICIES = "vertisync,rolling"
POLICIES_HELP = f"Built in, or file.py:ClassName. Default: {POLICIES}."


@click.command("benchmark", context_settings={"default_map": {"seeds": "1-3"}})
@click.option("--policies", "--policy", multiple=True, default=[POLICIES], metavar="A,B", help=POLICIES_HELP)
@click.option("--baseline", default=BASELINE, metavar="POLICY", help=f"What the ratios are to. Default: {BASELINE}.")
@click.option(
    "--kinds",
    "--kind",
    multiple=True,
    default=list(KINDS),
    metavar="A,B",
    help=f"Default: {', '.join(KINDS)}. Also {', '.join(kind for kind in ALL_KINDS if kind not in KINDS)}; "
    "all, which is all those; and direct-N and corridors-N, which are cities of N vertiports.",
)
@set_option
@click.option(
    "--history",
    type=click.IntRange(0, 100),
    default=0,
    metavar="DAYS",
    help="Give policy.history this many earlier days of each network.",
)
@click.option(
    "--bounds",
    type=click.IntRange(0),
    default=1,
    metavar="N",
    help="Find the lower bound on this many networks of each kind. Default: 1.",
)
@click.option("--write-only", is_flag=True, help="Write the networks as scenario files, and fly nothing.")
@figure_options
@study_options
def command(
    policies: tuple[str, ...],
    baseline: str,
    kinds: tuple[str, ...],
    settings: dict[str, object],
    history: int,
    bounds: int,
    write_only: bool,
    options: StudyOptions,
) -> int:
    """Score policies on generated networks of ordinary kinds. They are set against a baseline and the lower bound.

    Each seed gives one network of each kind. Report on seeds up to 100, and tune on seeds from 101.
    To continue a benchmark that stopped, repeat its command with the same --out.
    """
    kinds = names_in("--kinds", kinds, "mesh,hub")
    kinds = tuple(dict.fromkeys(kind for name in kinds for kind in (ALL_KINDS if name == "all" else [name])))
    for kind in kinds:
        check_kind(kind)
        if history and kind not in ALL_KINDS:
            raise BadInput(f"--history: {kind} has no earlier days. Its rates are steady: --set policy.history=rates.")
    if write_only:
        if settings:
            raise BadInput("--write-only writes the networks unchanged. Give --set to the command that flies them.")
        return _write(kinds, history, options)
    changes = [f"{key} = {value}" for key, value in settings.items()]
    if history:
        changes.append(f"{counted(history, 'day')} of history")
    params = pop_params(settings)
    if history and "history" in params:
        raise BadInput("--history sets policy.history, and so does --set. Give only one.")
    policies = tuple(dict.fromkeys((BASELINE, *names_in("--policies", policies, POLICIES), baseline)))
    suite = Suite(kinds, options.seeds, policies, settings, params, history, options.metrics)
    report = options.ask(*suite.checked(), lambda store: benchmark(store, suite, baseline, bounds, changes))
    return show_study(report, options)


def _write(kinds: tuple[str, ...], history: int, options: StudyOptions) -> int:
    folder, paths = claim(options.out, "networks", ["*"]), []
    for kind, seed in product(kinds, options.seeds):
        paths.append(str(write_network(kind, seed, folder)))
        if history:
            paths.append(str(write_history(kind, seed, folder, history)))
    if options.as_json:
        print_json({"folder": str(folder), "files": paths})
    else:
        click.echo("\n".join(paths))
    return 0
