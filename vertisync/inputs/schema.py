"""The keys of a scenario file, format 1."""

from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from vertisync.inputs.documents import Table, Time


def _printable(text: str) -> str:
    if not text.isprintable() or text != text.strip():
        raise ValueError(f"{text!r} has a control character, or a space at one end. Take it out")
    return text


Id = Annotated[str, Field(min_length=1, max_length=100), AfterValidator(_printable)]
Name = Annotated[str, Field(max_length=200), AfterValidator(_printable)]
Latitude = Annotated[float, Field(ge=-90, le=90)]
Longitude = Annotated[float, Field(ge=-180, le=180)]
Positive = Annotated[float, Field(gt=0, le=1e6)]
NotNegative = Annotated[float, Field(ge=0, le=1e6)]


class ClockTable(Table):
    start: Time
    end: Time
    step_minutes: Positive


class OperationsTable(Table):
    pad_separation_minutes: NotNegative
    turnaround_minutes: NotNegative = 0
    seats: Annotated[int, Field(ge=1, le=1000)] | None = None


class BatteryTable(Table):
    capacity_kwh: Positive
    reserve_kwh: NotNegative = 0
    charge_kw: Positive
    takeoff_kwh: NotNegative = 0
    cruise_kw: NotNegative
    landing_kwh: NotNegative = 0


class WaypointTable(Table):
    id: Id
    name: Name | None = None
    lat: Latitude | None = None
    lon: Longitude | None = None


class VertiportTable(WaypointTable):
    pads: Annotated[int, Field(ge=1, le=1000)]
    aircraft: Annotated[int, Field(ge=0, le=100_000)] = 0
    stands: Annotated[int, Field(ge=1, le=100_000)] | None = None


class LinkTable(Table):
    origin: Id = Field(alias="from")
    destination: Id = Field(alias="to")
    minutes: Positive | None = None


class NetworkTable(Table):
    cruise_kmh: Positive | None = None
    waypoints: list[WaypointTable] = []
    links: list[LinkTable] | None = None
    routes: list[list[Id]] | None = None


class ProfileTable(Table):
    at: Time
    factor: NotNegative


class PairTable(Table):
    origin: Id = Field(alias="from")
    destination: Id = Field(alias="to")
    per_hour: NotNegative


class DemandTable(Table):
    process: Literal["poisson", "bernoulli"] | None = None
    profile: list[ProfileTable] = []
    pairs: list[PairTable] = []
    trips: str | None = None
    scale: NotNegative = 1
    patience_minutes: NotNegative | None = None


class ScenarioFile(Table):
    format: Literal[1]
    name: Name | None = None
    clock: ClockTable
    operations: OperationsTable
    battery: BatteryTable | None = None
    vertiports: list[VertiportTable]
    network: NetworkTable = NetworkTable()
    demand: DemandTable
