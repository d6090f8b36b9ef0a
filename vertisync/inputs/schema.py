"""The keys of a scenario file, format 1."""

import datetime
import zoneinfo
from itertools import pairwise
from typing import Annotated, Literal, NamedTuple

from pydantic import AfterValidator, BeforeValidator, Field, WrapValidator

from vertisync.inputs import limits
from vertisync.inputs.clock import Clock, format_time
from vertisync.inputs.documents import Time, TomlTable, Whole, either
from vertisync.inputs.files import Frame, is_visible, quoted
from vertisync.inputs.geography import Position
from vertisync.inputs.row_counts import REASONS


def _printable(text: str) -> str:
    if not is_visible(text) or text != text.strip():
        raise ValueError(f"{quoted(text)} has an invisible character, or a space at one end. Take it out")
    return text


def _tidy(text: str) -> str:
    """A name that was pasted from a web page often has a no-break space."""
    return _printable(" ".join(text.split()))


def _file_name(text: str) -> str:
    if any(character < " " for character in text):
        raise ValueError(f"{quoted(text)} has a control character. Write a path with / in place of \\")
    return text


def _date(value: object) -> object:
    try:
        return datetime.date.fromisoformat(str(value).removesuffix(" 00:00:00"))
    except ValueError:
        raise ValueError(f"{quoted(str(value))} is not a date. Write it as 2024-05-21") from None


def _dates(value: object) -> object:
    """One date, or several with commas between them, is a list too."""
    if isinstance(value, str) and value.lower() in ("all", "weekdays", "weekends"):
        return value.lower()
    entries = value if isinstance(value, list) else str(value).strip("[]").split(",")
    try:
        dates = [_date(str(entry).strip()) for entry in entries]
    except ValueError as error:
        raise ValueError(f'{error}, or give "all", "weekdays" or "weekends"') from None
    if not dates or len(set(dates)) < len(dates):
        raise ValueError("the list is empty, or has a date twice. List each date once")
    return dates


def _timezone(name: str) -> str:
    try:
        zoneinfo.ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError(f'{quoted(name)} is not a time zone. Write one such as "America/Chicago" or "UTC"') from None
    return name


def _counts(counts: dict[str, int]) -> dict[str, int]:
    if "used" not in counts or not counts.keys() <= {"used", *REASONS}:
        raise ValueError("these are not the counts that VertiSync wrote. Take them out")
    return counts


def _points(value: object) -> object:
    if not value or not isinstance(value, list) or not all(isinstance(p, list) and len(p) == 2 for p in value):
        raise ValueError("this is not a curve. List points of state of charge and kW: [[0.2, 300], [1.0, 30]]")
    return value


def _curve(points: list[list[float]]) -> list[list[float]]:
    if any(share > 1 for share, _ in points):
        raise ValueError("a state of charge is above 1. Write it first in each point, and 80% as 0.8")
    if any(later[0] <= earlier[0] for earlier, later in pairwise(points)):
        raise ValueError("the states of charge do not rise. Put the points in order, each state once")
    if not any(kw for _, kw in points):
        raise ValueError("this never charges. Give a point more than 0 kW")
    return points


def _levels(levels: list[float]) -> list[float]:
    if len(set(levels)) < len(levels):
        raise ValueError("a level is listed twice. List each once")
    return levels


_OR_NUMBER = BeforeValidator(lambda value: str(value) if type(value) is int and abs(value) < 10**18 else value)
_OR_FRAME = WrapValidator(lambda value, check: value if isinstance(value, Frame) else check(value))

Id = Annotated[str, Field(min_length=1, max_length=100), _OR_NUMBER, AfterValidator(_printable)]
Name = Annotated[str, Field(max_length=200), _OR_NUMBER, AfterValidator(_tidy)]
FileName = Annotated[str, Field(min_length=1, max_length=4096), AfterValidator(_file_name), _OR_FRAME]
Latitude = Annotated[float, Field(ge=-90, le=90)]
Longitude = Annotated[float, Field(ge=-180, le=180)]
Positive = Annotated[float, Field(gt=0, le=1e6)]
NotNegative = Annotated[float, Field(ge=0, le=1e6)]
Price = Annotated[float, Field(ge=0, le=1e12)]
Seats = Annotated[Whole, Field(ge=1, le=limits.PARTY)]
Count = Annotated[Whole, Field(ge=0, le=limits.AIRCRAFT)]
Curve = Annotated[
    list[list[NotNegative]], Field(max_length=limits.CURVE_POINTS), BeforeValidator(_points), AfterValidator(_curve)
]


class ClockTable(TomlTable):
    """`[clock]`"""

    start: Time
    end: Time
    step_minutes: Annotated[float, Field(ge=0.001, le=1e6)]
    timezone: Annotated[Name, AfterValidator(_timezone)] | None = None

    def as_clock(self) -> Clock:
        """What turns times into steps."""
        return Clock(self.start, self.end, self.step_minutes)


class OperationsTable(TomlTable):
    """`[operations]`"""

    pad_separation_minutes: NotNegative
    pad_occupancy: bool = False
    turnaround_minutes: NotNegative = 0
    seats: Seats | None = None
    charge_in_turnaround: bool = False
    recovery_minutes: NotNegative = 120
    transfer_minutes: NotNegative = 5
    priority_minutes: Positive = 60


class BatteryKeys(TomlTable):
    """A type's `battery`. It may leave keys to the type that it is `like`."""

    capacity_kwh: Positive | None = None
    reserve_kwh: NotNegative = 0
    charge_kw: Positive | None = None
    charge_curve: Curve | None = None
    takeoff_kwh: NotNegative = 0
    cruise_kw: NotNegative | None = None
    landing_kwh: NotNegative = 0
    hold_kw: NotNegative | None = None
    empty_share: Annotated[float, Field(gt=0, le=1)] = 1


class BatteryTable(BatteryKeys):
    """`[battery]`"""

    capacity_kwh: Positive
    cruise_kw: NotNegative


class PriceTable(TomlTable):
    """An entry of `costs.kwh`."""

    at: Time
    price: Price


class TypeCostsTable(TomlTable):
    """A type's `costs`. What it leaves out is that of `[costs]`."""

    aircraft_day: Price = 0
    flight_hour: Price = 0
    landing: Price = 0


Prices = Annotated[list[PriceTable], Field(min_length=1, max_length=limits.PROFILE)]


class CostsTable(TypeCostsTable):
    """`[costs]`"""

    currency: Name | None = None
    pad_day: Price = 0
    stand_day: Price = 0
    charger_day: Price = 0
    peak_kw_day: Price = 0
    kwh: Annotated[float | list[PriceTable], either(lambda v: isinstance(v, list), Price, Prices)] = 0


class TypeTable(TomlTable):
    """`[[aircraft_types]]`"""

    id: Id
    like: Name | None = None
    operator: Id | None = None
    seats: Seats | None = None
    turnaround_minutes: NotNegative | None = None
    cruise_kmh: Positive | None = None
    max_wind_kmh: NotNegative | None = None
    departure_minutes: NotNegative = 0
    approach_minutes: NotNegative = 0
    battery: Annotated[BatteryKeys | Literal[False], either(lambda v: v is False, BatteryKeys, bool)] | None = None
    initial_charge: Annotated[float, Field(ge=0, le=1)] = 1
    costs: TypeCostsTable | None = None
    kg_per_hour: NotNegative | None = None


class FaresTable(TomlTable):
    """`[fares]`"""

    base: Price = 0
    per_km: Price = 0


class EmissionsTable(TomlTable):
    """`[emissions]`"""

    kg_per_kwh: NotNegative | None = None
    kg_per_hour: NotNegative | None = None
    ground_kg_per_km: NotNegative | None = None


class WeatherTable(TomlTable):
    """`[weather]`"""

    wind_kmh: NotNegative = 0
    wind_from_degrees: Annotated[float, Field(ge=0, le=360)] | None = None


class SpanTable(TomlTable):
    """From one clock time to before another, such as a curfew."""

    start: Time
    end: Time


class WaypointTable(TomlTable):
    """An entry of `network.waypoints`."""

    id: Id
    name: Name | None = None
    lat: Latitude | None = None
    lon: Longitude | None = None

    @property
    def position(self) -> Position | None:
        """If it has one."""
        return None if self.lat is None or self.lon is None else (self.lat, self.lon)


class VertiportTable(WaypointTable):
    """`[[vertiports]]`"""

    pads: Annotated[Whole, Field(ge=1, le=limits.PADS)]
    aircraft: Annotated[int | dict[str, int], either(lambda v: isinstance(v, dict), Count, dict[str, Count])] = 0
    stands: Annotated[Whole, Field(ge=1, le=limits.AIRCRAFT)] | None = None
    max_pads: Annotated[Whole, Field(ge=1, le=limits.PADS)] | None = None
    max_stands: Annotated[Whole, Field(ge=1, le=limits.AIRCRAFT)] | None = None
    chargers: Count | None = None
    charger_kw: Positive | None = None
    grid_kw: Positive | None = None
    curfews: list[SpanTable] = Field(default=[], max_length=limits.CURFEWS)

    @property
    def total_aircraft(self) -> int:
        """Of all types."""
        return self.aircraft if isinstance(self.aircraft, int) else sum(self.aircraft.values())


class LinkTable(TomlTable):
    """An entry of `network.links`."""

    origin: Id = Field(alias="from")
    destination: Id = Field(alias="to")
    minutes: Positive | None = None


class NetworkTable(TomlTable):
    """`[network]`"""

    cruise_kmh: Positive | None = None
    waypoints: list[WaypointTable] = Field(default=[], max_length=limits.WAYPOINTS)
    links: list[LinkTable] | None = Field(default=None, max_length=limits.PAIRS)
    routes: list[list[Id]] | None = Field(default=None, max_length=limits.PAIRS)


class AirspaceTable(TomlTable):
    """`[airspace]`"""

    separation_m: NotNegative = 600
    levels_m: Annotated[list[Positive], Field(min_length=1, max_length=100), AfterValidator(_levels)] = Field(
        default=[300.0, 400.0, 500.0, 600.0]
    )
    terminal_km: Positive = 1.5
    avoid: FileName | None = None


class ProfileTable(TomlTable):
    """An entry of `demand.profile`."""

    at: Time
    factor: NotNegative


class PairTable(TomlTable):
    """An entry of `demand.pairs`."""

    origin: Id = Field(alias="from")
    destination: Id = Field(alias="to")
    per_hour: NotNegative
    start: Time | None = None
    end: Time | None = None
    priority: Annotated[Whole, Field(ge=-limits.PRIORITY, le=limits.PRIORITY)] = 0


class HourlyRate(NamedTuple):
    """A pair's requests an hour, from `start` to before `end`. Those are seconds since midnight, or None."""

    origin: str
    destination: str
    per_hour: float
    start: int | None = None
    end: int | None = None
    priority: int = 0

    def document(self) -> dict[str, object]:
        """As an entry of `demand.pairs`, for the rate of a table, which has no priority."""
        window = {key: format_time(at) for key, at in (("start", self.start), ("end", self.end)) if at is not None}
        return {"from": self.origin, "to": self.destination, "per_hour": self.per_hour, **window}


class ColumnsTable(TomlTable):
    """An empty name leaves that role without a column."""

    time: Name | None = None
    minute: Name | None = None
    am_pm: Name | None = None
    date: Name | None = None
    origin: Name | None = None
    destination: Name | None = None
    origin_lat: Name | None = None
    origin_lon: Name | None = None
    destination_lat: Name | None = None
    destination_lon: Name | None = None
    passengers: Name | None = None
    per_hour: Name | None = None
    trips: Name | None = None
    id: Name | None = None
    booked: Name | None = None
    cancelled: Name | None = None
    priority: Name | None = None
    operator: Name | None = None
    start: Name | None = None
    end: Name | None = None
    hour: Name | None = None
    duration: Name | None = None
    end_time: Name | None = None


class ZoneColumnsTable(TomlTable):
    """As `ColumnsTable`, for the file of zones."""

    id: Name | None = None
    name: Name | None = None
    lat: Name | None = None
    lon: Name | None = None
    geometry: Name | None = None


class DemandTable(TomlTable):
    """`[demand]`"""

    process: Literal["poisson", "bernoulli"] | None = None
    profile: list[ProfileTable] = Field(default=[], max_length=limits.PROFILE)
    pairs: list[PairTable] = Field(default=[])
    trips: FileName | None = None
    table: FileName | None = None
    zones: FileName | None = None
    sheet: Name | None = None
    columns: ColumnsTable = ColumnsTable()
    zone_sheet: Name | None = None
    zone_columns: ZoneColumnsTable = ZoneColumnsTable()
    crs: Name | None = None
    decimal_mark: Literal[".", ","] | None = None
    origins: Literal["rows", "columns"] | None = None
    fill_down: bool | None = None
    add_repeats: bool = False
    time_unit: Literal["seconds", "minutes", "hours", "days", "hhmm"] | None = None
    duration_unit: Literal["seconds", "minutes", "hours"] | None = None
    date: Annotated[datetime.date, BeforeValidator(_date)] | None = None
    dates: Annotated[str | list[datetime.date], BeforeValidator(_dates)] | None = None
    day_first: bool | None = None
    max_bad_share: Annotated[float, Field(ge=0, le=1)] = 0.05
    table_hours: Annotated[float, Field(ge=0.001, le=1e6)] | None = None
    max_access_km: Positive = 100
    source_rows: Annotated[dict[str, Annotated[int, Field(ge=0, le=10**9)]], AfterValidator(_counts)] | None = None
    scale: NotNegative = 1
    resample: bool | None = None
    patience_minutes: NotNegative | None = None
    notice_minutes: NotNegative = 0


class ServiceTable(TomlTable):
    """`[[services]]`"""

    origin: Id = Field(alias="from")
    destination: Id = Field(alias="to")
    start: Time | None = None
    end: Time | None = None
    every_minutes: Positive | None = None
    times: Annotated[list[Time], Field(min_length=1, max_length=limits.SERVICES)] | None = None
    operator: Id | None = None


class OperatorTable(TomlTable):
    """`[[operators]]`"""

    id: Id
    share: Annotated[float, Field(ge=0, le=1)] | None = None
    pad_share: Annotated[float, Field(ge=0.01, le=1)] | None = None
    policy: Annotated[str, Field(min_length=1, max_length=4096)] | None = None


class GroundTable(TomlTable):
    """`[ground]`"""

    kmh: Annotated[float, Field(ge=0.1, le=1e6)] = 25
    check_in_minutes: NotNegative = 5
    exit_minutes: NotNegative = 2
    expected_wait_minutes: NotNegative = 5
    choice: Literal["faster", "all", "value"] = "faster"
    cost_per_km: Price = 0
    extra_fare: NotNegative = 20
    extra_fare_per_km: NotNegative = 0
    value_of_time: Positive = 25
    value_of_time_p90_factor: Annotated[float, Field(gt=1, le=1e6)] = 64 / 25

    def choice_with(self, fares: FaresTable | None) -> str:
        """With fares, travellers choose by value, unless all must fly."""
        return "value" if fares and self.choice == "faster" else self.choice


class MapTable(TomlTable):
    """`[map]`"""

    geojson: FileName


class ScenarioFile(TomlTable):
    """The whole file. docs/scenarios.md explains each key."""

    format: Literal[1]
    name: Name | None = None
    clock: ClockTable
    operations: OperationsTable
    battery: BatteryTable | None = None
    operators: list[OperatorTable] = Field(default=[], max_length=limits.OPERATORS)
    aircraft_types: list[TypeTable] = Field(default=[], max_length=limits.AIRCRAFT_TYPES)
    weather: WeatherTable = WeatherTable()
    costs: CostsTable | None = None
    fares: FaresTable | None = None
    emissions: EmissionsTable | None = None
    vertiports: list[VertiportTable] = Field(max_length=limits.VERTIPORTS)
    network: NetworkTable = NetworkTable()
    airspace: AirspaceTable = AirspaceTable()
    services: list[ServiceTable] = Field(default=[], max_length=limits.SERVICES)
    demand: DemandTable = DemandTable()
    ground: GroundTable | None = None
    map: MapTable | None = None
