"""`rollwatch demo`: runs the whole system on a simulated ship."""

from typing import Annotated

import typer

from onboard.service.signals import stop_on_signals


def demo(
    scenario: Annotated[
        str | None,
        typer.Option(help="What to simulate; `rollwatch simulate --help` says what there is."),
    ] = None,
    speed: Annotated[
        float | None, typer.Option(help="Times faster than real time; by default the scenario's.")
    ] = None,
    duration: Annotated[
        float | None,
        typer.Option(
            metavar="SECONDS", help="Stop after this much wall-clock time, once compiled."
        ),
    ] = None,
    mqtt_port: Annotated[
        int | None, typer.Option(min=1, max=65535, help="By default 1883, or else any free port.")
    ] = None,
    http_port: Annotated[
        int | None, typer.Option(min=1, max=65535, help="By default 8080, or else any free port.")
    ] = None,
) -> None:
    """Run simulated devices, a broker, the daemon and the dashboard, all in one."""
    stop = stop_on_signals()

    from drivers.simulated.scenarios import DEFAULT_SCENARIO
    from onboard.service.demo.stage import demonstrate

    demonstrate(scenario or DEFAULT_SCENARIO, speed, duration, mqtt_port, http_port, stop)
