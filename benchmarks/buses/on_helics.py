"""HELICS: value federates with raw publications, and a broker with `--globaltime` in the measuring process."""

import sys
import time

import helics

from benchmarks.buses import PAYLOAD_BYTES, PROCESSES, WARM_UP, check_heard, free_port, participants

CORES = ("zmq", "zmq_ss", "tcp", "tcp_ss")
"""Those that, like ours, are reliable and can cross a network."""


def steps_per_second(steps: int, core: str) -> float:
    port = free_port()
    broker = helics.helicsCreateBroker(core, "", f"--federates={PROCESSES} --globaltime --port={port} --loglevel=error")
    try:
        with participants(__name__, (steps, core, port)) as federates:
            seconds = [float(federate.communicate(timeout=300)[0].split()[-1]) for federate in federates]
    finally:
        helics.helicsBrokerDisconnect(broker)
    return steps / max(seconds)


def _federate(number: int, steps: int, core: str, port: int) -> None:
    info = helics.helicsCreateFederateInfo()
    helics.helicsFederateInfoSetCoreTypeFromString(info, core)
    helics.helicsFederateInfoSetCoreInitString(info, f"--federates=1 --broker_address=127.0.0.1 --brokerport={port}")
    helics.helicsFederateInfoSetTimeProperty(info, helics.HELICS_PROPERTY_TIME_PERIOD, 1.0)
    helics.helicsFederateInfoSetFlagOption(info, helics.HELICS_FLAG_UNINTERRUPTIBLE, True)
    federate = helics.helicsCreateValueFederate(f"federate{number}", info)
    output = helics.helicsFederateRegisterGlobalPublication(federate, f"value{number}", helics.HELICS_DATA_TYPE_RAW)
    others = [other for other in range(PROCESSES) if other != number]
    inputs = [helics.helicsFederateRegisterSubscription(federate, f"value{other}") for other in others]
    helics.helicsFederateEnterExecutingMode(federate)
    heard, started = 0, 0.0
    for step in range(WARM_UP + steps):
        if step == WARM_UP:
            heard, started = 0, time.perf_counter()
        payload = step.to_bytes(PAYLOAD_BYTES)
        helics.helicsPublicationPublishBytes(output, payload)
        helics.helicsFederateRequestTime(federate, step + 1)
        heard += sum(helics.helicsInputGetBytes(input) == payload for input in inputs)
    print(time.perf_counter() - started)
    helics.helicsFederateDisconnect(federate)
    check_heard(heard, steps)


if __name__ == "__main__":
    _federate(int(sys.argv[1]), int(sys.argv[2]), sys.argv[3], int(sys.argv[4]))
