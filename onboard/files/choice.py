"""Which column holds which channel, and in what unit. No angle's unit is ever guessed."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from drivers.channels import ACCEL, GYRO, display_unit, si_factor
from drivers.errors import InputError
from onboard.files.dates import is_stamp
from onboard.files.names import bare_name, factor, is_unit, meaning, plain_name, stated_unit
from onboard.files.numbers import unit_after
from onboard.files.options import ColumnChoice, Options
from onboard.files.sheet import ColumnHeader, Sheet
from onboard.notices import log

MOTION = ("roll", "roll_rate", "gyro_x")
_LISTED = 20
_SECOND_UNITS = {"deg": "rad", "deg/s": "rad/s", "rad/s": "deg/s", "m/s2": "g", "m/s": "kn"}
"""For a channel's usual unit, the other unit that a message offers."""


class Pick(NamedTuple):
    """The column of one channel."""

    position: int
    label: str
    """What `--column` calls it."""
    unit: str
    """Empty for a time that states none."""
    clock: int | None = None
    """The position of its own time column, where that is not the roll's."""


def option(channel: str, label: str, unit: str) -> str:
    """The `--column` option that a user would type, in any shell."""
    text = f"{channel}={label}:{unit.replace(' ', '')}"
    return f"--column {text}" if re.fullmatch(r"[\w=:./-]+", text) else f'--column "{text}"'


def names_motion(sheet: Sheet) -> bool:
    """Whether a column's name says that it holds roll."""
    return any((found := meaning(h)) and found.channel in MOTION for h in sheet.headers)


def choose_sheet(sheets: Mapping[str, Sheet], options: Options) -> Sheet:
    """Of a workbook's sheets or a TDMS file's groups: that asked for, or the first to suit."""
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
        if (all(_matches(sheet.headers, a) for a in asked) if asked else names_motion(sheet))
    ]
    if len(suited) > 1:
        log.warning("the sheet %r is read; --sheet chooses among %s", suited[0], suited)
    return sheets[(suited or list(sheets))[0]]


def choose_columns(sheet: Sheet, asked: Sequence[ColumnChoice]) -> dict[str, Pick]:
    """The columns that were asked for, and those others that the file names."""
    picks = {column.channel: _asked_for(sheet, column) for column in asked}
    taken = {pick.position for pick in picks.values()}
    if len(taken) < len(picks):
        raise InputError("--column reads two channels from one column; give each its own")
    named = _named(sheet.headers, taken)
    if "roll" in picks and "roll" in named:  # the rate may belong to the roll that was passed over
        for channel in ("roll_rate", *GYRO):
            named.pop(channel, None)
    available = named.keys() | picks.keys()
    for channel in sorted(named.keys() - picks.keys(), key=list(named).index):
        has_motion = not picks.keys().isdisjoint(MOTION)
        raw_imu = "roll" not in picks and available >= {*GYRO, *ACCEL}
        if "roll" in picks and channel in ("gyro_x", "gyro_y"):
            continue  # a raw IMU's axes need not be those of the angle beside it
        try:
            picks[channel] = _by_name(sheet.headers, channel, named[channel])
        except InputError as error:
            needed = raw_imu and channel in (*GYRO, *ACCEL)
            if channel == "time" or needed or (channel in MOTION and not has_motion):
                raise
            if "roll" not in picks or channel not in ("accel_x", "accel_z", "gyro_z"):
                log.warning("%s is left out: %s", channel, error)
    if picks.keys().isdisjoint(MOTION):
        raise InputError(_no_roll(sheet))
    if len(named.get("time", ())) > 1 and all(column.channel != "time" for column in asked):
        return _on_own_clocks(sheet.headers, picks, named["time"])
    return picks


def _on_own_clocks(
    headers: Sequence[ColumnHeader], picks: dict[str, Pick], times: list[int]
) -> dict[str, Pick]:
    """Recorders write a time before each channel, or each group of one rate. Roll's is used."""
    clocks = {
        channel: max((i for i in times if i < pick.position), default=times[0])
        for channel, pick in picks.items()
        if channel != "time"
    }
    lead = clocks[next(channel for channel in MOTION if channel in picks)]
    apart = {c: picks[c]._replace(clock=clock) for c, clock in clocks.items() if clock != lead}
    return picks | apart | {"time": _by_name(headers, "time", [lead])}


def _named(headers: Sequence[ColumnHeader], taken: set[int]) -> dict[str, list[int]]:
    """For each channel, the columns with the plainest name for it. Roll comes first."""
    ranked: dict[str, dict[int, list[int]]] = {channel: {} for channel in MOTION}
    for position, header in enumerate(headers):
        if position not in taken and (found := meaning(header)):
            ranked.setdefault(found.channel, {}).setdefault(found.rank, []).append(position)
    # Elapsed time with a unit is finer than the clock that often stands beside it.
    times = ranked.get("time", {})
    counted = {
        rank: kept
        for rank, positions in times.items()
        if (kept := [i for i in positions if _counts_time(headers[i])])
    }
    if counted:
        ranked["time"] = counted
    stamped = [i for i, h in enumerate(headers) if i not in taken and is_stamp(h.example)]
    if stamped:
        ranked.setdefault("time", {0: stamped[:1]})
    return {channel: ranks[min(ranks)] for channel, ranks in ranked.items() if ranks}


def _counts_time(header: ColumnHeader) -> bool:
    return bool(factor("time", _unit(header, "time"))) and not is_stamp(header.example)


def _label(headers: Sequence[ColumnHeader], position: int) -> str:
    """The shortest name that only this column answers to, or else its number."""
    header = headers[position]
    for name in (bare_name(header), header.name):
        if name and not re.search(r'["$`\\!]', name) and _matches(headers, name) == [position]:
            return name
    return str(position + 1)


def _unit(header: ColumnHeader, channel: str) -> str:
    return stated_unit(header, channel) or unit_after(header.example) or ""


def _by_name(headers: Sequence[ColumnHeader], channel: str, positions: list[int]) -> Pick:
    position, header = positions[0], headers[positions[0]]
    # One quantity in two units, or a time beside each signal as CFD exports have it.
    units = [_unit(headers[i], channel) for i in positions]
    alike = len({bare_name(headers[i]) for i in positions}) == 1 and len(set(units)) == len(units)
    if len(positions) > 1 and channel != "time" and not alike:
        usual = units[0] if factor(channel, units[0]) else display_unit(channel)
        choices = " or ".join(option(channel, _label(headers, i), usual) for i in positions[:4])
        raise InputError(f"several columns may hold {channel}; choose with {choices}")
    pick = _pick(channel, position, _label(headers, position), header, units[0])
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


def _pick(channel: str, position: int, label: str, header: ColumnHeader, unit: str) -> Pick:
    if factor(channel, unit):
        return Pick(position, label, unit)
    if channel == "time" and (not unit or is_stamp(header.example) or unit.upper() == "UTC"):
        return Pick(position, label, "")
    usual = display_unit(channel)
    other = _SECOND_UNITS.get(usual)
    options = " or ".join(option(channel, label, each) for each in (usual, other) if each)
    fault = f"is in {unit!r}, which is no unit of {channel}" if unit else "does not state its unit"
    raise InputError(f"the column {header.name or label!r} {fault}; add {options}")


def _matches(headers: Sequence[ColumnHeader], name: str) -> list[int]:
    name = " ".join(name.split())
    for fold in (str, str.casefold):
        for spell in (lambda header: header.name, bare_name):
            if found := [i for i, h in enumerate(headers) if fold(spell(h)) == fold(name)]:
                return found
    if name.isdecimal() and len(name) < 9 and 0 < int(name) <= len(headers):
        return [int(name) - 1]
    return []


def _asked_for(sheet: Sheet, column: ColumnChoice) -> Pick:
    channel, text = column
    name, colon, unit = text.rpartition(":")
    if not colon or (_matches(sheet.headers, text) and not is_unit(unit)):
        name, unit = text, ""
    found = _matches(sheet.headers, name) if name else []
    if not found:
        raise InputError(f"it has no column {name!r}; {_listed(sheet)}")
    if len(found) > 1:
        numbers = " or ".join(str(position + 1) for position in found[:5])
        raise InputError(f"several columns are called {name!r}; use a number instead: {numbers}")
    header = sheet.headers[found[0]]
    stated = _unit(header, channel)
    if unit and not factor(channel, unit):
        si_factor(channel, unit)  # raises, and lists the units
    if unit and factor(channel, stated) not in (None, factor(channel, unit)):
        log.warning("the column %r says %s, but is read in %s as asked", header.name, stated, unit)
    return _pick(channel, found[0], name, header, unit or stated)


def _listed(sheet: Sheet) -> str:
    if sheet.doubt:
        return f"{sheet.doubt}, so its columns go by their numbers, 1 to {len(sheet.headers)}"
    names = [repr(header.name[:60]) for header in sheet.headers if header.name]
    more = f" and {len(names) - _LISTED:,} more" if len(names) > _LISTED else ""
    return f"its columns are {', '.join(names[:_LISTED])}{more}"


def _no_roll(sheet: Sheet) -> str:
    example = option("roll", "NAME", "deg")
    if sheet.doubt:
        example = option("roll", str(min(len(sheet.headers), 2)), "deg")
        example = f"--column time=1:s {example}" if len(sheet.headers) > 1 else example
    return (
        f"no column is named for roll: {_listed(sheet)}. "
        f"Say which it is and whether it is in deg or rad, as in {example}"
    )
