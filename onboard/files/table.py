"""Read a sheet's rows as channels in SI units and ship axes, a block at a time."""

import math
from collections.abc import Iterator, Sequence
from itertools import chain

import numpy as np

from drivers.calibration import Calibration
from drivers.channels import ACCEL, GYRO
from drivers.errors import InputError
from drivers.settings import SensorSettings
from onboard.files.angles import check_angles, is_inverted
from onboard.files.choice import MOTION, Pick, choose_columns, option
from onboard.files.dates import DateReader, is_date, is_stamp, warn_if_ambiguous
from onboard.files.names import factor, is_unit
from onboard.files.numbers import NumberReader, is_missing
from onboard.files.options import ReadOptions
from onboard.files.series import check_one_series
from onboard.files.sheet import RowBlock, Sheet
from onboard.files.timebase import Timebase, check_step, find_timebase
from onboard.notices import log
from onboard.record import AUXILIARY, Array
from onboard.signal.auxiliary import without_fillers
from onboard.signal.grid import check_length

Channels = dict[str, Array]
"""Columns of one length by channel, `time` among them. NaN is a missing value."""

_LARGEST_VALUE = 1e30
"""A magnitude from which a number is a logger's filler for no value. A judgement."""
_COMPARED_ROWS = 200
"""The number of first rows on which two time columns are compared. A judgement."""
_SENSOR_AXES = {"bow_axis", "down_axis"}
"""The settings of a sensor that say how an IMU is mounted."""
_SAME_TIME_DIVISOR = 10
"""Two time columns are one clock if they differ by at most a step over this. A judgement."""
_REVERSED_RATIO = 10
"""The newest row is first if time falls this many times as often as it rises. A judgement."""
_TOLERATED_BAD_NUMBERS = 3
"""The number of malformed numbers in a block of any size that only become gaps. A judgement."""
_TOLERATED_BAD_ONE_IN = 20
"""In a long block, one malformed number in this many cells only becomes a gap. A judgement."""
_MIN_COARSE_UNIT_RAD = 0.01
"""Separates degrees and radians from finer units, in which a roll can reach a thousand."""


class Table:
    """A sheet whose columns have been assigned to channels, ready to be read in SI units."""

    def __init__(self, sheet: Sheet, options: ReadOptions) -> None:
        """Choose the columns and the source of time, or raise `InputError` with the remedy."""
        self._sheet, self._sensors = sheet, options.sensors
        self.picks = choose_columns(sheet, options.columns)
        """The column of each channel that is read."""
        self._leave_out_other_clocks()
        self._leave_out_unusable_auxiliaries()
        check_one_series(sheet, next(self.picks[c] for c in MOTION if c in self.picks))
        self.rate_hz = options.sample_rate_hz
        """The rate at which rows are counted, or None if a column gives the time."""
        if self.rate_hz and self.picks.pop("time", None):
            log.warning("the time column is left out: --sample-rate counts the rows instead")
        if "time" not in self.picks:
            rates = {sheet.headers[pick.position].rate_hz for pick in self.picks.values()} - {None}
            if len(rates) > 1:
                raise InputError("its channels have different rates; export them on one clock")
            stated = [*rates, *(sensor.sample_rate_hz for sensor in options.sensors)]
            self.rate_hz = self.rate_hz or next(filter(None, stated), None)
            if not self.rate_hz:
                raise InputError(
                    "no column is named for the time; add --sample-rate HZ, "
                    f"or name it with {option('time', '1' if sheet.why_unnamed else 'NAME', 's')}"
                )
        self._arm_m = next((s.arm_m for s in options.sensors if s.arm_m), None)
        if "force" in self.picks and ("moment" in self.picks or not self._arm_m):
            del self.picks["force"]
            if "moment" not in self.picks:
                log.warning("force is left out: a sensor's arm_m in --config makes it a moment")
        self.timebase = Timebase()
        """How the time column is read. It is settled once the first block has been taken."""
        self._unreadable: list[str] = []
        self._unreadable_count = 0
        self._left_out: set[str] = set()
        self._mounting: Calibration | None = None
        self._inverted: bool | None = None

    def _leave_out_other_clocks(self) -> None:
        """Drop, with a warning, each channel whose own time column differs from the roll's."""
        for channel, pick in list(self.picks.items()):
            if pick.clock is not None:
                own, main = map(self._first_times, (pick.clock, self.picks["time"].position))
                count = min(len(own), len(main))
                step = np.ptp(main) / (count - 1) if count > 1 else math.nan
                if not (np.abs(own[:count] - main[:count]) <= step / _SAME_TIME_DIVISOR).all():
                    del self.picks[channel]
                    log.warning(
                        "%s is left out: its times are not the roll's; export them on one clock",
                        channel,
                    )

    def _is_auxiliary(self, channel: str) -> bool:
        """Return whether the table is still read when this channel's column cannot be."""
        if channel in (*GYRO[1:], *ACCEL):
            return not self.is_raw_imu
        return channel in AUXILIARY

    def _leave_out_unusable_auxiliaries(self) -> None:
        """Drop auxiliary columns of another rate or length, and IMU axes that serve no purpose.

        In a table that has its own roll or rate, three accelerometers show which way an IMU's
        axes point. Without all three, only `accel_y` is kept, and is taken to point to starboard.
        """
        headers = self._sheet.headers
        lead = headers[next(self.picks[c] for c in MOTION if c in self.picks).position]
        for channel in list(filter(self._is_auxiliary, self.picks)):
            own = headers[self.picks[channel].position]
            if own.length != lead.length or own.rate_hz not in (None, lead.rate_hz):
                del self.picks[channel]
                log.warning(
                    "%s is left out: its rate or length is not the roll's; "
                    "export them on one clock",
                    channel,
                )
        if not self.is_raw_imu:
            oriented = self.picks.keys() >= set(ACCEL)
            for channel in ("gyro_y",) if oriented else ("gyro_y", "gyro_z", "accel_x", "accel_z"):
                self.picks.pop(channel, None)

    def _first_times(self, position: int) -> Array:
        """Return the first readable times in the column at `position`, in its own unit."""
        blocks = self._sheet.read([position])
        cells = next((block.columns[0][:_COMPARED_ROWS] for block in blocks), [])
        if not isinstance(cells, np.ndarray):
            stamped = is_stamp(self._sheet.headers[position].example)
            reader = DateReader() if stamped else NumberReader(self._sheet.decimal, is_unit)
            cells = reader.read(cells)
        return cells[np.isfinite(cells)]

    @property
    def is_raw_imu(self) -> bool:
        """Whether the roll must be estimated from three gyros and three accelerometers."""
        return "roll" not in self.picks and {*GYRO, *ACCEL} <= self.picks.keys()

    def blocks(self) -> Iterator[Channels]:
        """Yield the rows that have a time, a block at a time, in SI units and ship axes.

        Memory is bounded, unless the newest row comes first. `InputError` is raised if the table
        proves to have no usable time or roll.
        """
        blocks = self._with_seconds(self._parse_blocks())
        first = next(blocks, None)
        if first is None:
            raise InputError("it has no row with both a time and a value")
        check_step(first["time"])
        blocks = chain([first], blocks)
        steps = np.diff(first["time"])
        if np.count_nonzero(steps < 0) > _REVERSED_RATIO * np.count_nonzero(steps > 0):
            backwards = join_blocks(blocks)
            if self.timebase.is_utc:
                self.timebase = self.timebase.starting_later(float(backwards["time"][-1]))
                backwards["time"] -= backwards["time"][-1]
            blocks = iter([{channel: values[::-1] for channel, values in backwards.items()}])
        seen = False
        for block in blocks:
            seen = seen or any(np.isfinite(block[c]).any() for c in MOTION if c in block)
            yield self._in_ship_terms(block)
        if not seen:
            raise InputError(
                "its roll column holds no numbers on rows that have a time; "
                "choose another column for either with --column"
            )
        if self._unreadable:
            log.warning(
                "cells left out because they hold no number: %d, the first on %s",
                *(self._unreadable_count, self._unreadable[0]),
            )

    def _parse_blocks(self) -> Iterator[Channels]:
        """Yield blocks of the chosen columns as numbers: in SI units, except for the time."""
        headers, time = self._sheet.headers, self.picks.get("time")
        stamped = bool(time and is_stamp(headers[time.position].example))
        positions = [pick.position for pick in self.picks.values()]
        if time and stamped and len(headers[time.position].example.split(":")[0]) < 4:
            positions += [i for i, header in enumerate(headers) if is_date(header.example)][:1]
        readers: dict[str, NumberReader | DateReader] = {
            channel: DateReader()
            if stamped and channel == "time"
            else self._number_reader(channel, pick)
            for channel, pick in self.picks.items()
        }
        self.timebase = Timebase(is_utc=stamped)
        if time and stamped:
            warn_if_ambiguous(headers[positions[-1]].example, headers[time.position].example)
        for lines, columns in self._sheet.read(positions):
            cells = dict(zip(self.picks, columns, strict=False))
            if len(columns) > len(cells):
                pairs = zip(columns[-1], cells["time"], strict=True)
                cells["time"] = [f"{day} {clock}" if clock else "" for day, clock in pairs]
            values = {
                channel: np.array(column, dtype=np.float64)
                if isinstance(column, np.ndarray)
                else readers[channel].read(column)
                for channel, column in cells.items()
            }
            yield self._clean_block(RowBlock(lines, list(cells.values())), values)

    def _number_reader(self, channel: str, pick: Pick) -> NumberReader:
        """Return the reader of a channel's column, with the likeliest decimal mark as default."""
        own = factor(channel, pick.unit)
        # No angle reaches a thousand degrees, so in its column even 1,234 shows the decimal mark.
        angle = self.picks.get("roll")
        cell = self._sheet.headers[angle.position].example if angle else ""
        in_degrees = angle and (factor("roll", angle.unit) or 0) > _MIN_COARSE_UNIT_RAD
        roll_mark = next((mark for mark in ".," if mark in cell), None) if in_degrees else None
        usual = self._sheet.decimal
        decimal = (roll_mark or usual) if channel == "roll" else (usual or roll_mark)
        return NumberReader(decimal, lambda unit: factor(channel, unit) == own)

    def _clean_block(self, block: RowBlock, values: Channels) -> Channels:
        """Return a block's `values` in SI units, without fillers and repeated header rows.

        `block` holds the cells that they were read from. Many malformed numbers in a column raise
        `InputError`, unless the channel is auxiliary: it is then left out.
        """
        repeated: set[int] = set()
        for (channel, column), cells in zip(values.items(), block.columns, strict=True):
            if not isinstance(cells, np.ndarray):
                name = self._sheet.headers[self.picks[channel].position].name
                empty = np.flatnonzero(np.isnan(column)).tolist()
                repeated.update(i for i in empty if name and cells[i].strip() == name)
                bad = [i for i in empty if cells[i] and not is_missing(cells[i])]
                try:
                    self._note_unreadable(
                        channel, block.lines, cells, [i for i in bad if i not in repeated]
                    )
                except InputError as error:
                    if not self._is_auxiliary(channel):
                        raise
                    if channel not in self._left_out:
                        log.warning("%s is left out: %s", channel, error)
                    self._left_out.add(channel)
            if channel in self._left_out:
                column[:] = np.nan
            column[~(np.abs(column) < _LARGEST_VALUE)] = np.nan
            if channel != "time":
                column *= factor(channel, self.picks[channel].unit) or 1.0
            if self._is_auxiliary(channel):
                column[:] = without_fillers(channel, column)
        if "roll" in values:
            self._correct_roll(values["roll"])
        return {channel: np.delete(column, list(repeated)) for channel, column in values.items()}

    def _note_unreadable(
        self, channel: str, lines: Sequence[int], cells: Sequence[str], bad: list[int]
    ) -> None:
        """Count the unreadable cells at the indices `bad`, for one warning at the end.

        If many of them look like numbers, the format is misunderstood, and `InputError` is raised.
        """
        if not bad:
            return
        numeric = [i for i in bad if cells[i].lstrip(" -+(−")[:1].isdecimal()]
        first = (numeric or bad)[0]
        where = f"line {lines[first]}, column {self.picks[channel].label}: {cells[first][:80]!r}"
        if len(numeric) > max(_TOLERATED_BAD_NUMBERS, len(cells) / _TOLERATED_BAD_ONE_IN):
            raise InputError(
                f"{where} cannot be read as a number, nor can many others; save the column as "
                "plain numbers, with one kind of decimal mark and no thousands separator"
            )
        self._unreadable = self._unreadable or [where]
        self._unreadable_count += len(bad)

    def _correct_roll(self, roll: Array) -> None:
        """Correct a block's roll in place, for a sensor that is upside down and for fillers.

        Angles that no ship reaches raise `InputError`, which suggests another unit.
        """
        if self._inverted is None and np.isfinite(roll).any():
            self._inverted = is_inverted(roll)
            if self._inverted:
                log.warning("the roll lies about 180°, so its sensor is taken to be upside down")
        if self._inverted:
            roll -= np.copysign(math.pi, roll)
        if beyond := check_angles(roll):
            label, unit = self.picks["roll"].label, self.picks["roll"].unit
            scale = factor("roll", unit) or 1.0
            remedy = option("roll", label, "deg" if scale == 1 else "UNIT")
            raise InputError(
                f"the column {label!r} reaches {beyond / scale:.4g} {unit}, which no ship rolls; "
                f"if that is the wrong unit, add {remedy}"
            )

    def _with_seconds(self, blocks: Iterator[Channels]) -> Iterator[Channels]:
        """Yield the blocks with `time` in seconds, dropping rows that have no time."""
        count = 0
        for block in blocks:
            if self.rate_hz:
                rows = len(next(iter(block.values())))
                block["time"] = (count + np.arange(rows, dtype=np.float64)) / self.rate_hz
            known = np.isfinite(block["time"])
            if not known.any():
                continue
            block = {channel: values[known] for channel, values in block.items()}
            if not self.rate_hz:
                if not count:
                    stamped = self.timebase.is_utc
                    self.timebase = find_timebase(block["time"], self.picks["time"], stamped)
                block["time"] = self.timebase.seconds(block["time"])
            count += len(block["time"])
            yield block

    def _in_ship_terms(self, block: Channels) -> Channels:
        """Return a block with a force turned into a moment, and an IMU's axes into the ship's."""
        if "force" in block and self._arm_m:
            block["moment"] = block.pop("force") * self._arm_m
        if self.is_raw_imu:
            self._mounting = self._mounting or self._find_mounting(block)
            imu = {channel: block[channel] for channel in (*GYRO, *ACCEL)}
            return block | self._mounting.apply(imu)  # type: ignore[arg-type,return-value]
        if "gyro_x" in block:
            block.setdefault("roll_rate", block.pop("gyro_x"))
        imu = {channel: block.pop(channel) for channel in (*GYRO, *ACCEL) if channel in block}
        if "accel_z" in imu:
            imu = self._auxiliary_in_ship_axes(imu)
        for channel, signal in (("accel_y", "accel_y"), ("gyro_z", "yaw_rate")):
            if channel in imu:
                block.setdefault(signal, imu[channel])
        return block

    def _auxiliary_in_ship_axes(self, imu: Channels) -> Channels:
        """Turn the axes of an IMU that does not give the roll into ship axes; NaN if unknown."""
        if self._mounting is None and "accel_y" not in self._left_out:
            try:
                self._mounting = self._find_mounting(imu)
            except InputError as error:
                log.warning("accel_y is left out: %s", error)
                self._left_out.add("accel_y")
        if self._mounting is None:
            return {channel: np.full(len(values), np.nan) for channel, values in imu.items()}
        return self._mounting.apply(imu)  # type: ignore[arg-type,return-value]

    def _find_mounting(self, block: Channels) -> Calibration:
        """Return the rotation from the table's IMU axes to ship axes.

        Gravity shows whether the table is in ship axes already, or still in the configured
        sensor's. `InputError` is raised if z is not vertical and no mounting is configured.
        """
        x, y, z = (float(np.nanmedian(np.r_[block[channel], 0.0])) for channel in ACCEL)
        given = (s.model_dump(include=_SENSOR_AXES, exclude_defaults=True) for s in self._sensors)
        axes = next(filter(None, given), {})
        if -z > math.hypot(x, y) and axes.get("down_axis", "z") != "z":
            axes = {}
        elif not axes and z > math.hypot(x, y):
            log.warning("the IMU's z axis points up; its x axis is taken to point to the bow")
            axes = {"down_axis": "-z"}
        elif not axes and -z <= math.hypot(x, y):
            raise InputError(
                "the IMU's z axis is not vertical; give a sensor's bow_axis and down_axis "
                "in --config"
            )
        return Calibration(SensorSettings(name="table", port="", **axes))


def join_blocks(blocks: Iterator[Channels]) -> Channels:
    """Concatenate all blocks into one, or raise `InputError` if they are too long to hold."""
    held: list[Channels] = []
    rows = 0
    for block in blocks:
        held.append(block)
        rows += len(block["time"])
        check_length(rows)
    return {name: np.concatenate([block.pop(name) for block in held]) for name in list(held[0])}
