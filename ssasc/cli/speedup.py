"""``ssasc speedup``"""

import math
from typing import Annotated, Any

from rich.console import Console
from typer import Option

import ssasc
from ssasc.cli import arguments as a
from ssasc.cli.delivery import Delivery
from ssasc.cli.display import print_table
from ssasc.cli.sweeps import SweepWords, takes_sweep

Sizes = Annotated[list[int] | None, Option("--size", metavar="N", help="Times the first N configurations. Repeatable.")]


@takes_sweep
def command(
    model: a.ModelName,
    sweep: SweepWords,
    measures: a.Measures = None,
    sizes: Sizes = None,
    replications: a.Replications = None,
    horizon: a.Horizon = None,
    seed: a.Seed = None,
    out: a.Out = None,
    plot: a.Plot = None,
    report: a.Report = None,
    progress: a.Progress = None,
    net: a.Net = None,
    properties: a.Properties = None,
) -> None:
    """Time the engines on growing parts of a sweep."""
    delivery = Delivery(out, plot, report, inputs=[model, sweep.configs])
    loaded = ssasc.load(model, net=net, properties=properties)
    study = loaded, sweep.table(loaded.parameters)
    options: dict[str, Any] = {"replications": replications, "horizon": horizon, "seed": seed, "progress": progress}
    delivery.deliver(ssasc.speedup(*study, measures=measures, sizes=sizes or None, **options), _show)


def _show(result: Any, screen: Console) -> None:
    table = result.table
    sizes = [f"{count:,}" for count in table.configurations]
    costs = {
        "event list": _figures(table.event_list_ns),
        "clock": _figures(table.clock_ns),
        **({"lockstep": _figures(table.lockstep_ns)} if table.lockstep_ns.notna().any() else {}),
        **({"fixed clock": _figures(table.fixed_clock_ns)} if table.fixed_clock_ns.notna().any() else {}),
        "speed-up": _figures(table.speedup),
        "lanes firing": [f"{share:.0%}" if share >= 0 else "-" for share in table.lanes_firing],
        "agree": ["yes" if agree else "NO" for agree in table.agree],
        "auto takes": list(table.auto),
    }
    counts = {
        "list: s": _figures(table.event_list_seconds),
        "events": _counts(table.event_list_events),
        "updates": _counts(table.event_list_updates),
        "clock: s": _figures(table.clock_seconds),
        "events ": _counts(table.clock_events),
        "ticks": _counts(table.clock_ticks),
        "updates ": _counts(table.clock_updates),
    }
    for heading, columns in (
        (f"{result.title}: nanoseconds an event, on one core", costs),
        ("\nThe work done", counts),
    ):
        screen.print(heading, style="bold", soft_wrap=True)
        header = ["configurations", *columns]
        print_table(screen, header, zip(sizes, *columns.values(), strict=True), header)
    screen.print(f"\nWith {sizes[-1]}, {table.reason.iloc[-1]}")
    if not table.agree.all():
        screen.print("The engines' intervals do not overlap. Try another seed, and more runs.", style="yellow")
    if not table.clock_ticks.any():
        screen.print("The clock never ticked: no delay here can be thinned. ssasc show lists them.", style="dim")
    elif len(table) == 1 and table.configurations[0] == 1:
        screen.print("The clock gains on many configurations: give a --sweep.", style="dim")
    screen.print(f"seed {result.seed}", style="dim")


def _figures(values: Any) -> list[str]:
    return ["-" if math.isnan(x) else f"{x:,.0f}" if x >= 99.5 else f"{x:#.3g}" for x in values]


def _counts(values: Any) -> list[str]:
    return [f"{x:.2e}".replace("e+0", "e").replace("e+", "e") if x >= 1e5 else f"{x:,}" for x in values]
