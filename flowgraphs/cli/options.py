"""A flag for each setting, made from the one model of the settings."""

import functools
import inspect
from collections.abc import Callable, Container, Iterable
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Annotated, Any, Literal, get_args, get_origin

import typer

from ..settings.hardware import PER_USER, HardwareSettings
from ..settings.link import LinkSettings
from ..settings.scenario import Scenario
from ..settings.waveform import WaveformSettings

_PANELS: dict[str, Container[str]] = {
    "The code": ("code", "code_rate", "code_length", "turbo", "retransmissions"),
    "The receiver": (
        *("receiver", "tracking", "detector", "iterations", "damping", "tolerance"),
        *("belief_scaling", "readout", "estimator", "combiner"),
    ),
    "The channel": ("channel", "variable", "axes", "normalize"),
    "The link": LinkSettings.model_fields,
    "Fading and hardware": HardwareSettings.model_fields,
    "Waveform": WaveformSettings.model_fields,
    "Payloads and own blocks": Scenario.model_fields,
}
"""A flag shows in the first of the help's panels that has it."""

Command = Callable[..., None]
Flags = dict[str, Any]

File = Annotated[Path, typer.Argument(metavar="FILE")]
ScenarioFile = Annotated[
    Path | None,
    typer.Argument(metavar="[SCENARIO.toml]", help="A file of settings, which flags override."),
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object, and nothing else.")]
Profile = Annotated[bool, typer.Option("--profile", help="Show each block's share of the time.")]
Taps = Annotated[
    list[str] | None,
    typer.Option(
        "--tap",
        metavar="STREAM=FILE",
        help="Write a stream, or a pattern's, to .npy, .npz, .h5, .mat, .csv or .sigmf-meta.",
    ),
]
RunPid = Annotated[
    int | None, typer.Option("--run", metavar="PID", help="Which run, if there are several.")
]
Jobs = Annotated[
    int | None, typer.Option(min=1, metavar="N", help="Local processes; by default one a core.")
]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler's cluster.")
]
Threads = Annotated[
    int | None, typer.Option(min=1, metavar="N", help="The detector's threads; by default all.")
]


def with_settings(
    names: Iterable[str] = Scenario.model_fields, listed: Container[str] = Scenario.model_fields
) -> Callable[[Command], Command]:
    """Give a command a flag for each of these settings. It gets those given as `flags`.

    Only the `listed` ones show in its help. A parameter whose type is a dataclass becomes a flag
    for each of its fields.
    """

    def decorate(command: Command) -> Command:
        signature = inspect.signature(command)
        own = [parameter for name, parameter in signature.parameters.items() if name != "flags"]
        groups: dict[str, Any] = {p.name: p.annotation for p in own if is_dataclass(p.annotation)}

        @functools.wraps(command)
        def wrapper(**arguments: Any) -> None:
            given = {name: arguments.pop(name) for name in names}
            for name, group in groups.items():
                arguments[name] = group(**{f.name: arguments.pop(f.name) for f in fields(group)})
            command(**arguments, flags={k: text for k, text in given.items() if text is not None})

        settings = [_flag(name, hidden=name not in listed) for name in names]
        parameters = [*(flag for p in own for flag in _spread(p)), *settings]
        wrapper.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
        wrapper.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return wrapper

    return decorate


def load_scenario(file: Path | None, flags: Flags) -> Scenario:
    return Scenario.load(file, **flags) if file else Scenario(**flags)


def _spread(parameter: inspect.Parameter) -> list[inspect.Parameter]:
    if not is_dataclass(parameter.annotation):
        return [parameter]
    return [
        parameter.replace(name=field.name, default=field.default, annotation=field.type)
        for field in fields(parameter.annotation)
    ]


def _flag(name: str, hidden: bool) -> inspect.Parameter:
    """Flags stay text here, so that the model checks them as it checks a file."""
    field = Scenario.model_fields[name]
    kinds = (field.annotation, *get_args(field.annotation))
    text = field.description or ""
    if get_origin(field.annotation) is Literal:
        text += f" One of: {', '.join(get_args(field.annotation))}."
    if field.default not in (None, ()) and bool not in kinds:
        default = f"{field.default:g}" if isinstance(field.default, float) else field.default
        text += f" [dim]Default: {default}.[/dim]"
    real = float in kinds or name in (*PER_USER, "missing_codes")
    number = "N" if int in kinds else "X" if real else None
    option = typer.Option(
        help=text,
        hidden=hidden,
        metavar=number
        or ("FILE" if name in ("send", "values") else "" if bool in kinds else "NAME"),
        rich_help_panel=next(title for title, names in _PANELS.items() if name in names),
    )
    kind: Any = list[str] if name in ("send", "blocks") else bool if bool in kinds else str
    annotation = Annotated[kind | None, option]
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation
    )
