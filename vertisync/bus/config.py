"""Where a run's agents are, and opening a bus for them."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, closing, contextmanager
from dataclasses import dataclass

from shared.errors import BadInput, RunFailed
from vertisync.bus.address import ANY_LOOPBACK_PORT, Address
from vertisync.bus.coordinator import Coordinator
from vertisync.bus.host import Ticket
from vertisync.bus.hub import Hub
from vertisync.bus.keys import CoordinatorKey, make_keys
from vertisync.bus.launcher import Launcher
from vertisync.engine.briefing import agents_called
from vertisync.engine.journal import Journal
from vertisync.engine.simulation import Simulation


@dataclass(frozen=True)
class BusConfig:
    address: Address
    key: CoordinatorKey | None
    hosted: tuple[str, ...]
    """The agents that the coordinator starts itself. `*` is a wildcard."""
    wait_seconds: float
    """How long any other may be missing."""

    @classmethod
    def local(cls) -> "BusConfig":
        """Every agent here, with keys that exist only in the run's memory."""
        return cls(ANY_LOOPBACK_PORT, make_keys(())[0], ("*",), wait_seconds=0)


@contextmanager
def open_bus(
    simulation: Simulation, config: BusConfig
) -> Iterator[Callable[[Journal], AbstractContextManager[Coordinator]]]:
    """Listen at the configured address. What this gives starts the agents, and ends them on its way out."""
    hosted = agents_called(config.hosted, simulation.briefings, "--host")
    key, keys = make_keys(hosted, config.key) if config.key else (None, {})
    if key and (keyless := [name for name in simulation.briefings if name not in key.agents.values()]):
        raise BadInput(f"--key: it has no key for {keyless[0]}. Run `vertisync keys` for this scenario.")

    @contextmanager
    def host_factory(journal: Journal) -> Iterator[Coordinator]:
        tickets = {name: Ticket(name, hub.address.from_here, keys.get(name)) for name in hosted}
        with closing(Launcher(len(simulation.briefings))) as launcher:
            coordinator = Coordinator(journal, hub, launcher, tickets, config.wait_seconds)
            try:
                yield coordinator
            except BaseException as error:
                coordinator.dismiss(1, str(error) if isinstance(error, RunFailed) else "The coordinator has stopped.")
                raise
            coordinator.dismiss(0, "")
        simulation.lockstep.bad_messages += hub.bad_messages

    with closing(Hub(config.address, key)) as hub:
        yield host_factory
