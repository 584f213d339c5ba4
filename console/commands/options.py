"""Option types that several commands share."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import click

if TYPE_CHECKING:
    from ...formats.quantities import Kind

_Command = TypeVar("_Command", bound=Callable[..., Any])
PATH = click.Path(path_type=Path)


class Quantity(click.ParamType):  # type: ignore[type-arg]
    """A number with a unit or in the base unit: an error level below 0, or else above.

    One that is `signed` may lie on either side, and one that is `infinite` may be "inf".
    """

    def __init__(self, kind: "Kind", signed: bool = False, infinite: bool = False) -> None:
        self.name = kind
        self._kind: Kind = kind
        self._signed, self._infinite = signed, infinite

    def convert(
        self, value: Any, param: click.Parameter | None, ctx: click.Context | None
    ) -> float:
        from ...formats.quantities import parse_quantity

        if self._infinite and str(value).strip().lower() in ("inf", "infinity", "∞"):
            return float("inf")
        try:
            number = parse_quantity(value, self._kind)
        except ValueError as error:
            self.fail(str(error), param, ctx)
        side, sign = ("below", -1) if self._kind == "level" else ("above", 1)
        if number * sign <= 0 and not self._signed:
            self.fail(f"{value} should be {side} 0", param, ctx)
        _warn_of_missing_unit(param, [value])
        return number


def frequencies_option(text: str) -> Callable[[_Command], _Command]:
    kind, text = Quantity("frequency"), f"{text} May be repeated."
    return click.option("--frequency", "frequencies", type=kind, multiple=True, help=text)


def channel_option(text: str) -> Callable[[_Command], _Command]:
    return click.option("--channel", metavar="NAME", help=text)


def _use_columns(ctx: click.Context, param: click.Parameter, pairs: Sequence[str]) -> None:
    if not pairs:
        return
    from ...formats import column_titles

    parts = [pair.rpartition("=") for pair in pairs]
    if not all(title.strip() and meaning.strip() for title, _, meaning in parts):
        raise click.BadParameter("give a title and its meaning, such as Drehtisch=theta_deg")
    try:
        unused = ctx.with_resource(column_titles({title: meaning for title, _, meaning in parts}))
    except ValueError as error:
        raise click.BadParameter(str(error)) from None

    @ctx.call_on_close
    def warn() -> None:
        for title in sorted(unused):
            click.echo(f"Warning: --column: no file that was read has '{title}'.", err=True)


#: It holds for every table that the command reads, and passes the command no argument.
column_option = click.option(
    "--column",
    metavar="TITLE=NAME",
    multiple=True,
    expose_value=False,
    callback=_use_columns,
    help="Says what a table's title means, as in Drehtisch=theta_deg. May be repeated.",
)


def three_lengths(ctx: click.Context, param: click.Parameter, value: str | None) -> Any:
    """Splits "X,Y,Z". The word "auto" passes as it is."""
    if value is None or value.strip().lower() == "auto":
        return value
    parts = value.split(";" if ";" in value else ",")
    if len(parts) != 3:
        raise click.BadParameter(f"'{value}' should be three lengths, such as 0,12cm,0")
    _warn_of_missing_unit(param, parts)
    return parts


def _warn_of_missing_unit(param: click.Parameter | None, values: Sequence[object]) -> None:
    from ...formats import plausible

    usual = {
        "--radius": plausible.RADIUS,
        "--distance": plausible.DISTANCE,
        "--frequency": plausible.FREQUENCY,
        "--center": plausible.OFFSET,
        "--box": plausible.SIDE,
        "--size": plausible.SIDE,
    }
    flag = param.opts[0] if param else ""
    if flag in usual and (warning := next(filter(None, map(usual[flag].warning, values)), None)):
        click.echo(f"Warning: {flag}: {warning}", err=True)
