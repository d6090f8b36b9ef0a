import dataclasses
import os
from collections.abc import Sequence
from pathlib import Path

import click

from shared.errors import BadInput
from vertisync.cli.description import show_scenario
from vertisync.cli.options import PATH, json_option, pairs_option, set_option
from vertisync.cli.output import print_table
from vertisync.drafting.commented import commented_toml
from vertisync.drafting.draft import SITES, Draft, draft_city, fitted_to_aircraft
from vertisync.drafting.sites import share_columns
from vertisync.drafting.siting import Addition
from vertisync.engine.preflight import refuse_hopeless
from vertisync.inputs import limits
from vertisync.inputs.documents import built_in
from vertisync.scenario.scenario import load_scenario, name_of
from vertisync.terminal import shell_path
from vertisync.writing import write_file


@click.command("new")
@click.argument("file", type=PATH)
@click.option("--from", "base", metavar="NAME|FILE", help="Start from this file, or a built-in name such as la.")
@click.option("--sites", type=PATH, metavar="FILE", help="Vertiports, as a table with lat and lon, or a map file.")
@click.option("--trips", type=PATH, metavar="FILE", help="Recorded trips. Alone, it also gives the sites.")
@click.option("--table", type=PATH, metavar="FILE", help="An origin-destination table, in place of --trips.")
@click.option("--zones", type=PATH, metavar="FILE", help="A table or a map file with a position for each zone.")
@pairs_option("--columns", "columns", "ROLE=NAME", "Name a column of the sites or zones, as lat=Y.")
@click.option("--sites-sheet", metavar="NAME", help="The sheet or the layer that has the sites.")
@click.option("--crs", metavar="EPSG:N", help="The projection of positions that are in metres or feet.")
@click.option(
    "--vertiports",
    type=click.IntRange(2, limits.VERTIPORTS),
    metavar="N",
    help=f"How many of --sites to choose, by the time saved. Or how many sites to find in the demand ({SITES}).",
)
@click.option(
    "--aircraft-type", type=click.Choice(list(built_in("aircraft"))), help="Make every aircraft this built-in type."
)
@click.option("--avoid", type=PATH, metavar="FILE", help="GeoJSON of closed zones, such as airports, to fly round.")
@click.option("--map", "outline", type=PATH, metavar="FILE", help="GeoJSON of land, for maps. Closed zones: --avoid.")
@click.option("--example-prices", is_flag=True, help="Write invented prices, fares and emissions, to start from.")
@set_option
@json_option
def command(
    file: Path,
    base: str | None,
    sites: Path | None,
    trips: Path | None,
    table: Path | None,
    zones: Path | None,
    columns: dict[str, str],
    sites_sheet: str | None,
    crs: str | None,
    vertiports: int | None,
    aircraft_type: str | None,
    avoid: Path | None,
    outline: Path | None,
    example_prices: bool,
    settings: dict[str, object],
    as_json: bool,
) -> int:
    """Write FILE, a commented scenario. Make it from another one, from your sites or from your trips.

    With no option it is a copy of la. Pads, aircraft and chargers that you do not give are suggested.
    """
    is_copy = base or not (sites or trips or table)
    for wrong, problem in (
        (os.path.lexists(file), f"{file} exists already, and is never overwritten. Choose another name."),
        (file.suffix.lower() != ".toml", f"{file}: this names the scenario to write. End it in .toml."),
        (trips and table, "--trips and --table both give the demand. Keep one."),
        (columns and not (sites or zones), "--columns is for --sites and --zones. For trips, set demand.columns."),
        (sites_sheet and not sites, "--sites-sheet has no effect without --sites. Drop it."),
        (crs and not (sites or trips or table or zones), "--crs has no effect without a file to read. Drop it."),
        (base and sites, "--from and --sites both give the vertiports. Keep one."),
        ("vertiports" in settings and not is_copy, "--set vertiports would replace the sites. Set a key of theirs."),
        (table and not (base or sites or zones or vertiports), "--table needs vertiports. Add --sites or --from."),
        (vertiports and (base or not (trips or table)), "--vertiports needs --trips or --table, and no --from."),
        (example_prices and is_copy, "--example-prices is not for a copy. Drop it: the file has them as comments."),
    ):
        if wrong:
            raise BadInput(problem)
    if aircraft_type and base and (original := load_scenario(base).file).aircraft_types:
        untyped = [site.document() | {"aircraft": site.total_aircraft} for site in original.vertiports]
        settings = {"vertiports": untyped} | settings
    if aircraft_type:
        settings = {"aircraft_types": [{"id": aircraft_type, "like": aircraft_type}]} | settings
    files = {key: path for key, path in (("trips", trips), ("table", table), ("zones", zones)) if path}
    settings = {"map.geojson": str(outline.absolute())} | settings if outline else settings
    settings = settings | {"airspace.avoid": str(avoid.absolute())} if avoid else settings
    of_sites, of_zones = share_columns(columns, sites, zones)
    reading = {"chosen": of_sites, "sheet": sites_sheet, "crs": crs or str(settings.get("demand.crs", "")) or None}
    settings = {f"demand.zone_columns.{role}": name for role, name in of_zones.items()} | settings
    settings = {"demand.crs": crs} | settings if crs and files else settings
    try:
        if is_copy:
            demand = {f"demand.{key}": path.absolute() for key, path in files.items() if key != "trips"}
            draft = Draft(load_scenario(base or "la", demand | settings, trips=trips))
        else:
            draft = draft_city(str(file), sites, files, vertiports, settings, example_prices, **reading)
    except BadInput as error:  # A cure may be a key, and there is no file yet to write it in.
        raise BadInput(*error.args, " In `new`, a key is set with --set KEY=VALUE." * bool(files)) from error
    if aircraft_type or not is_copy:
        draft = fitted_to_aircraft(draft)
    scenario = draft.scenario if "name" in settings else dataclasses.replace(draft.scenario, name=name_of(file))
    refuse_hopeless(scenario)
    try:
        data = commented_toml(scenario, file, draft.remarks).encode()
        file.parent.mkdir(parents=True, exist_ok=True)
        write_file(file, data, new=True)
    except UnicodeEncodeError:
        raise BadInput(f"{trips or table}: its path is not valid Unicode. Rename the file or its folder.") from None
    except OSError as error:
        raise BadInput(f"{file}: it cannot be written ({error.strerror}). Choose another place.") from error
    siting = {"siting": list(map(vars, draft.siting))} if draft.siting else {}
    show_scenario(scenario, as_json, draft.notes, file=str(file), **siting)
    if not as_json:
        if draft.siting:
            _show_siting(draft.siting)
        click.echo(f"Wrote {file}. To fly it: vertisync run --scenario {shell_path(file)}")
    return 0


def _show_siting(additions: Sequence[Addition]) -> None:
    rows = (
        (n, site.id, site.status, f"{site.added_hours:,.1f}", f"{site.total_hours:,.1f}", f"{site.trips_gaining:,.0f}")
        for n, site in enumerate(additions, 1)
    )
    header = "", "Site", "Status", "Adds (h)", "Total (h)", "Trips that gain"
    print_table(rows, header, "Passenger-hours saved a day, at the expected wait, as each site is added")
