"""Decide which column of a sheet holds which channel, and in what unit.

The user's `--column` options come first, and then the headings. An angle's unit is never guessed.
"""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from drivers.channels import ACCEL, GYRO, display_unit, si_factor
from drivers.errors import InputError
from onboard.files.dates import is_stamp
from onboard.files.names import bare_name, factor, is_unit, meaning, plain_name, stated_unit
from onboard.files.numbers import unit_after
from onboard.files.options import ColumnChoice, ReadOptions
from onboard.files.sheet import ColumnHeader, Sheet
from onboard.notices import log

MOTION = ("roll", "roll_rate", "gyro_x")
"""The channels that show the roll motion, the most direct first. A file needs one of them."""
_MAX_LISTED_COLUMNS = 20
"""The most column names that a message lists."""
_SECOND_UNITS = {"deg": "rad", "deg/s": "rad/s", "rad/s": "deg/s", "m/s2": "g", "m/s": "kn"}
"""For a channel's usual unit, the other unit that a message offers."""


class Pick(NamedTuple):
    """The column that has been chosen for one channel."""

    position: int
    """The column's index, from 0."""
    label: str
    """The name or number by which `--column` refers to the column."""
    unit: str
    """The unit as it is written. It is empty for a time that states none."""
    clock: int | None = None
    """The index of the channel's own time column, where that is not the roll's."""


def option(channel: str, label: str, unit: str) -> str:
    """Return the `--column` option for a channel, quoted if a shell would need that.

    >>> option("roll", "phi", "deg")
    '--column roll=phi:deg'
    """
    text = f"{channel}={label}:{unit.replace(' ', '')}"
    return f"--column {text}" if re.fullmatch(r"[\w=:./-]+", text) else f'--column "{text}"'


def names_motion(sheet: Sheet) -> bool:
    """Return whether any heading of the sheet names roll or roll rate."""
    return any((found := meaning(h)) and found.channel in MOTION for h in sheet.headers)


def choose_sheet(sheets: Mapping[str, Sheet], options: ReadOptions) -> Sheet:
    """Choose among a workbook's sheets or a TDMS file's groups, which are given by name.

    The one that `--sheet` names is returned, or else the first with the wanted columns, or else the
    first. `InputError` is raised if there is none, or none of that name.
    """
    if not sheets:
        raise InputError("it holds no table of numbers; formulas need their results saved too")
    if options.sheet is not None:
        if options.sheet not in sheets:
            names = ", ".join(map(repr, sheets))
            raise InputError(
                f"it has no table on a sheet {options.sheet!r}; those with one: {names}"
            )
        return sheets[options.sheet]
    asked = [column.text.rpartition(":")[0] or column.text for column in options.columns]
    suited = [
        name
        for name, sheet in sheets.items()
        if (
            all(_matching_columns(sheet.headers, a) for a in asked)
            if asked
            else names_motion(sheet)
        )
    ]
    if len(suited) > 1:
        log.warning("the sheet %r is read; --sheet chooses among %s", suited[0], suited)
    return sheets[(suited or list(sheets))[0]]


def choose_columns(sheet: Sheet, asked: Sequence[ColumnChoice]) -> dict[str, Pick]:
    """Return the column of each channel: those in `asked`, and others that the headings name.

    An optional channel whose column is ambiguous or has no unit is left out with a warning. If that
    befalls the time or the roll, or no column holds roll, `InputError` is raised.
    """
    picks = {column.channel: _pick_as_asked(sheet, column) for column in asked}
    taken = {pick.position for pick in picks.values()}
    if len(taken) < len(picks):
        raise InputError("--column reads two channels from one column; give each its own")
    named = _candidates_by_name(sheet.headers, taken)
    if "roll" in picks and "roll" in named:  # the rate may belong to the roll that was passed over
        for channel in ("roll_rate", *GYRO):
            named.pop(channel, None)
    available = named.keys() | picks.keys()
    for channel in sorted(named.keys() - picks.keys(), key=list(named).index):
        has_motion = not picks.keys().isdisjoint(MOTION)
        raw_imu = "roll" not in picks and available >= {*GYRO, *ACCEL}
        if "roll" in picks and channel in ("gyro_x", "gyro_y"):
            continue  # a raw IMU's axes need not be those of the table's own angle
        try:
            picks[channel] = _pick_by_name(sheet.headers, channel, named[channel])
        except InputError as error:
            needed = raw_imu and channel in (*GYRO, *ACCEL)
            if channel == "time" or needed or (channel in MOTION and not has_motion):
                raise
            if "roll" not in picks or channel not in ("accel_x", "accel_z", "gyro_z"):
                log.warning("%s is left out: %s", channel, error)
    if picks.keys().isdisjoint(MOTION):
        raise InputError(_no_roll_message(sheet))
    if len(named.get("time", ())) > 1 and all(column.channel != "time" for column in asked):
        return _assign_time_columns(sheet.headers, picks, named["time"])
    return picks


def _assign_time_columns(
    headers: Sequence[ColumnHeader], picks: dict[str, Pick], times: list[int]
) -> dict[str, Pick]:
    """Choose the roll's time column among several, and mark channels that have another.

    Recorders write a time before each channel, or before each group of one rate. `times` holds the
    indices of those columns.
    """
    clocks = {
        channel: max((i for i in times if i < pick.position), default=times[0])
        for channel, pick in picks.items()
        if channel != "time"
    }
    lead = clocks[next(channel for channel in MOTION if channel in picks)]
    apart = {c: picks[c]._replace(clock=clock) for c, clock in clocks.items() if clock != lead}
    return picks | apart | {"time": _pick_by_name(headers, "time", [lead])}


def _candidates_by_name(headers: Sequence[ColumnHeader], taken: set[int]) -> dict[str, list[int]]:
    """Return, for each channel, the indices of the columns with its best-ranked name.

    Columns in `taken` are passed over. The channels of the roll motion come first in the result.
    """
    ranked: dict[str, dict[int, list[int]]] = {channel: {} for channel in MOTION}
    for position, header in enumerate(headers):
        if position not in taken and (found := meaning(header)):
            ranked.setdefault(found.channel, {}).setdefault(found.rank, []).append(position)
    # Elapsed time with a unit is finer than the time of day that is often next to it.
    times = ranked.get("time", {})
    counted = {
        rank: kept
        for rank, positions in times.items()
        if (kept := [i for i in positions if _is_elapsed_time(headers[i])])
    }
    if counted:
        ranked["time"] = counted
    stamped = [i for i, h in enumerate(headers) if i not in taken and is_stamp(h.example)]
    if stamped:
        ranked.setdefault("time", {0: stamped[:1]})
    return {channel: ranks[min(ranks)] for channel, ranks in ranked.items() if ranks}


def _is_elapsed_time(header: ColumnHeader) -> bool:
    """Return whether a column holds plain numbers with a unit of time, and not date-times."""
    return bool(factor("time", _unit(header, "time"))) and not is_stamp(header.example)


def _label(headers: Sequence[ColumnHeader], position: int) -> str:
    """Return the shortest name that selects only this column, or else its number from 1."""
    header = headers[position]
    for name in (bare_name(header), header.name):
        if (
            name
            and not re.search(r'["$`\\!]', name)
            and _matching_columns(headers, name) == [position]
        ):
            return name
    return str(position + 1)


def _unit(header: ColumnHeader, channel: str) -> str:
    """Return a column's unit, from its heading or else its first cell; empty if it has none."""
    return stated_unit(header, channel) or unit_after(header.example) or ""


def _pick_by_name(headers: Sequence[ColumnHeader], channel: str, positions: list[int]) -> Pick:
    """Pick a channel's column from the candidates at `positions`, whose headings name it.

    `InputError` is raised if they may hold different quantities, or if the unit is missing or
    wrong.
    """
    position, header = positions[0], headers[positions[0]]
    # One quantity in two units, or a time beside each signal as CFD exports have it.
    units = [_unit(headers[i], channel) for i in positions]
    alike = len({bare_name(headers[i]) for i in positions}) == 1 and len(set(units)) == len(units)
    if len(positions) > 1 and channel != "time" and not alike:
        usual = units[0] if factor(channel, units[0]) else display_unit(channel)
        choices = " or ".join(option(channel, _label(headers, i), usual) for i in positions[:4])
        raise InputError(f"several columns may hold {channel}; choose with {choices}")
    pick = _pick_with_unit(channel, position, _label(headers, position), header, units[0])
    name = plain_name(header).casefold()
    if channel == "heave" and name == "z":
        log.warning("the column %r is read as heave, positive up", header.name)
    if channel == "accel_y" and "sway" in name:
        log.warning(
            "the column %r is read as an accelerometer gives it, with -g sin(roll) in it; "
            "if gravity has been taken out, rename the column so that it is not used",
            header.name,
        )
    return pick


def _pick_with_unit(
    channel: str, position: int, label: str, header: ColumnHeader, unit: str
) -> Pick:
    """Return the pick of a column if `unit` suits the channel.

    Otherwise raise an `InputError` that gives the option to add. Only a time may lack a unit.
    """
    if factor(channel, unit):
        return Pick(position, label, unit)
    if channel == "time" and (not unit or is_stamp(header.example) or unit.upper() == "UTC"):
        return Pick(position, label, "")
    usual = display_unit(channel)
    other = _SECOND_UNITS.get(usual)
    options = " or ".join(option(channel, label, each) for each in (usual, other) if each)
    fault = f"is in {unit!r}, which is no unit of {channel}" if unit else "does not state its unit"
    raise InputError(f"the column {header.name or label!r} {fault}; add {options}")


def _matching_columns(headers: Sequence[ColumnHeader], name: str) -> list[int]:
    """Return the indices of the columns that a name, or a number from 1, refers to.

    An exact match is preferred to one without the unit, and both to one in another case.
    """
    name = " ".join(name.split())
    for fold in (str, str.casefold):
        for spell in (lambda header: header.name, bare_name):
            if found := [i for i, h in enumerate(headers) if fold(spell(h)) == fold(name)]:
                return found
    if name.isdecimal() and len(name) < 9 and 0 < int(name) <= len(headers):
        return [int(name) - 1]
    return []


def _pick_as_asked(sheet: Sheet, column: ColumnChoice) -> Pick:
    """Pick the column that one `--column` option names, or raise `InputError`."""
    channel, text = column
    name, colon, unit = text.rpartition(":")
    if not colon or (_matching_columns(sheet.headers, text) and not is_unit(unit)):
        name, unit = text, ""
    found = _matching_columns(sheet.headers, name) if name else []
    if not found:
        raise InputError(f"it has no column {name!r}; {_describe_columns(sheet)}")
    if len(found) > 1:
        numbers = " or ".join(str(position + 1) for position in found[:5])
        raise InputError(f"several columns are called {name!r}; use a number instead: {numbers}")
    header = sheet.headers[found[0]]
    stated = _unit(header, channel)
    if unit and not factor(channel, unit):
        si_factor(channel, unit)  # raises, and lists the units
    if unit and factor(channel, stated) not in (None, factor(channel, unit)):
        log.warning("the column %r says %s, but is read in %s as asked", header.name, stated, unit)
    return _pick_with_unit(channel, found[0], name, header, unit or stated)


def _describe_columns(sheet: Sheet) -> str:
    """Return a clause for a message: the sheet's columns, or why they have no names."""
    if sheet.why_unnamed:
        return f"{sheet.why_unnamed}, so its columns go by their numbers, 1 to {len(sheet.headers)}"
    names = [repr(header.name[:60]) for header in sheet.headers if header.name]
    more = (
        f" and {len(names) - _MAX_LISTED_COLUMNS:,} more"
        if len(names) > _MAX_LISTED_COLUMNS
        else ""
    )
    return f"its columns are {', '.join(names[:_MAX_LISTED_COLUMNS])}{more}"


def _no_roll_message(sheet: Sheet) -> str:
    """Return the message for a sheet with no column named for roll, with an option to add."""
    example = option("roll", "NAME", "deg")
    if sheet.why_unnamed:
        example = option("roll", str(min(len(sheet.headers), 2)), "deg")
        example = f"--column time=1:s {example}" if len(sheet.headers) > 1 else example
    return (
        f"no column is named for roll: {_describe_columns(sheet)}. "
        f"Say which it is and whether it is in deg or rad, as in {example}"
    )
