"""The `[[sensor]]` block of the configuration, with the checks that its keys agree."""

import re
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field, ValidationError, ValidationInfo, field_validator, model_validator

from drivers.address import is_serial, service_address
from drivers.channels import CHANNELS, suggestion
from drivers.columns import parse_columns, width
from drivers.errors import InputError
from drivers.formats import ALIASES, PROTOCOLS
from drivers.section import Section

Axis = Literal["x", "y", "z", "-x", "-y", "-z"]
PerChannel = float | dict[str, float]
"""A number for the sensor's first channel, or a table of numbers by channel."""
Sentence = Literal["PSXN", "PASHR", "PRDID", "PHTRO", "PHOCT", "GPatt", "HRM", "XDR", "SHR", "HPR"]
"""The NMEA 0183 sentences that carry roll."""
Gateway = Literal["raw", "actisense", "pcdin", "canboat", "candump", "ikonvert", "miniplex", "ngt1"]
"""The formats in which gateways carry NMEA 2000. `raw` is that of Yacht Devices."""

_LAST_BUS_ADDRESS = 253
"""The highest source address that an NMEA 2000 device can claim."""
_MODBUS_MAX_REGISTERS = 125
"""The most registers that the Modbus standard lets one request read."""


class SensorSettings(Section):
    """One device: where it is, what it speaks, and how it is mounted and calibrated."""

    name: str
    """Names the sensor in topics and alerts."""
    port: str
    """A serial port, or an address in `socket://`, `udp://`, `can://`, `ws://` or `mqtt://`."""
    baud: int = Field(default=115200, gt=0, le=20_000_000)
    """The serial line's speed."""
    framing: str = "8N1"
    """The serial line's data bits, parity and stop bits."""
    protocol: str = "ascii"
    """The wire format."""
    columns: list[str] = []
    """For formats that do not name their values: `channel:unit` for each in turn, or `skip`."""
    sample_rate_hz: float | None = Field(default=None, gt=0)
    """The nominal rate of a device that sends no time; by default it is measured."""
    clock: Literal["device", "host"] | None = None
    """Which clock to believe if their rates differ; unset, the intervals hold both readings."""
    delay_s: float = Field(default=0.0, ge=-5, le=5)
    """How long its readings lag the motion."""
    timeout_s: float = Field(default=5.0, gt=0)
    """Silence after which the link is reported as faulty and opened afresh."""
    username: str | None = None
    """mqtt://: the user's name at the broker."""
    password_file: Path | None = None
    """A file whose first line is the password for mqtt://, or the access token for ws://."""
    ca_file: Path | None = None
    """wss:// and mqtts://: the certificate to trust; by default those of the system."""

    scale: PerChannel = 1.0
    """Multiplies the raw value: a number for the first channel, or a table by channel."""
    offset: PerChannel = 0.0
    """Added after scaling, in the column's unit: a number for the first channel, or a table."""
    sign: PerChannel = 1.0
    """-1 if starboard down reads negative: a number, or a table by channel."""
    arm_m: float | None = None
    """The lever that turns `force` into `moment`."""
    bow_axis: Axis = "x"
    """The sensor's axis that points to the bow."""
    down_axis: Axis | None = None
    """The sensor's axis that points down; by default `-z` for xsens and witmotion, else `z`."""
    mounting_checked: bool = False
    """True once a heel has confirmed the axes; roll and pitch are then never taken for swapped."""
    height_m: float = 0.0
    """Height of a raw IMU above the roll axis."""
    heave_positive: Literal["up", "down"] | None = None
    """The sign of heave in PASHR, GPhve, HEV, XDR, NMEA 2000 and Signal K; else it is not read."""

    sentence: Sentence | None = None
    """nmea0183: the sentence to take roll from; by default the most frequent."""
    xdr_name: str | None = Field(default=None, pattern=r"^[ -~]+$")
    """nmea0183: the name of the XDR transducer that measures roll, if it is an unusual one."""
    source: int | str | None = None
    """The device to take roll from: an NMEA 2000 address, or words of the name in
    `sensor/<name>`, such as a talker. By default, the most frequent one that moves."""
    gateway: Gateway | None = None
    """nmea2000: `ikonvert` or `ngt1` has that gateway started. Any is read without it."""
    address: int = Field(default=1, ge=0, le=255)
    """modbus and dcon: the device's address."""
    first_register: int = Field(default=0, ge=0, le=65535, alias="register")
    """modbus: the first register, as a wire address, or numbered from 40001 or 30001."""
    register_type: Literal["holding", "input"] = "holding"
    """modbus: the kind of register that a wire address means."""
    data_type: Literal["int16", "uint16", "int32", "uint32", "float32"] = "int32"
    """modbus: how each column is stored."""
    word_order: Literal["big", "little"] = "big"
    """modbus: `big` if the high word of a 32-bit value comes first."""
    modbus_tcp: bool | None = None
    """modbus: Modbus TCP frames in place of RTU; by default only on TCP port 502."""
    checksum: bool = False
    """dcon: whether the module is set to use checksums."""

    model_config = Section.model_config | {"validate_by_name": True, "serialize_by_alias": True}

    @field_validator("name")
    @classmethod
    def _check_name(cls, name: str) -> str:
        """Return the sensor's name, or raise ValueError if it cannot stand in an MQTT topic."""
        if not re.fullmatch(r"[^/+#]{1,64}", name) or not name.isprintable() or name.isspace():
            raise ValueError("a sensor's name needs 1 to 64 characters, and none of / + #")
        return name

    @field_validator("port")
    @classmethod
    def _check_port(cls, port: str) -> str:
        """Return `port`, or raise ValueError for a control character or a malformed address."""
        if not port.isprintable():
            raise ValueError(
                f"the port {port!r} holds a control character; put it in 'single quotes'"
            )
        is_serial(port)
        return port

    @field_validator("framing")
    @classmethod
    def _check_framing(cls, framing: str) -> str:
        """Return a serial framing such as "8N1" in upper case, or raise ValueError."""
        if not re.fullmatch(r"[78][NEO][12]", framing.upper()):
            raise ValueError("write data bits, parity and stop bits, as in '8N1', '8E1' or '7E1'")
        return framing.upper()

    @field_validator("protocol")
    @classmethod
    def _check_protocol(cls, protocol: str) -> str:
        """Return the protocol's name in lower case, without separators; ValueError if unknown."""
        name = re.sub(r"[ _-]", "", protocol.lower())
        name = ALIASES.get(name, name)
        if name not in PROTOCOLS:
            raise ValueError(f"there is no protocol {protocol!r}; {suggestion(name, PROTOCOLS)}")
        return name

    @field_validator("source", mode="before")
    @classmethod
    def _check_source(cls, source: object) -> object:
        """Return a bus address or a source's name unchanged, or raise ValueError if neither."""
        is_name = isinstance(source, str) and source.strip() and source.isprintable()
        if source is None or is_name or (type(source) is int and 0 <= source <= _LAST_BUS_ADDRESS):
            return source
        raise ValueError('write an address from 0 to 253, or a name in quotes, such as "IIXDR"')

    @field_validator("columns")
    @classmethod
    def _check_columns(cls, columns: list[str]) -> list[str]:
        """Return the `columns` entries unchanged, or raise ValueError if they cannot be parsed."""
        parse_columns(columns)
        return columns

    @field_validator("scale", "offset", "sign", mode="wrap")
    @classmethod
    def _check_calibration(cls, given: Any, handler: Any, info: ValidationInfo) -> PerChannel:
        """Validate `scale`, `offset` or `sign`: all finite, no scale of 0, and signs of 1 or -1."""
        try:
            value: PerChannel = handler(given)
        except ValidationError:
            raise ValueError("write a finite number, or a table such as { roll = 1.0 }") from None
        numbers = list(value.values()) if isinstance(value, dict) else [value]
        if info.field_name == "scale" and 0 in numbers:
            raise ValueError("a scale of 0 would hide every reading; leave it out for 1")
        if info.field_name == "sign" and any(abs(number) != 1 for number in numbers):
            raise ValueError("a sign is 1 or -1; use scale for any other factor")
        return value

    @model_validator(mode="after")
    def _check_consistency(self) -> Self:
        """Raise ValueError if the sensor's keys contradict each other or its protocol."""
        wire_format = PROTOCOLS[self.protocol]
        if (
            wire_format.columns == "needed"
            and not self.columns
            and "protocol" in self.model_fields_set
        ):
            raise ValueError(
                f"the {self.protocol} protocol does not name its values; "
                'list them, as in columns = ["roll:deg"]'
            )
        if wire_format.columns == "unused" and self.columns:
            raise ValueError(f"the {self.protocol} protocol names its own values; remove columns")
        if self.heave_positive and not wire_format.unsigned_heave:
            raise ValueError(
                "heave_positive is for nmea0183, nmea2000 and signalk; to reverse another "
                "protocol's heave, write sign = { heave = -1 }"
            )
        self._check_port_suits()
        registers = width(self.columns) * int(self.data_type[-2:]) // 16
        if self.protocol == "modbus" and registers > _MODBUS_MAX_REGISTERS:
            raise ValueError("Modbus reads 125 registers at most; list fewer columns")
        measured = [c.channel for c in parse_columns(self.columns)] or list(CHANNELS[1:])
        for key in ("scale", "offset", "sign"):
            table = getattr(self, key)
            for channel in table if isinstance(table, dict) else ():
                if channel not in measured and channel not in self._mounted_channels(measured):
                    raise ValueError(f"{key} names {channel!r}; {suggestion(channel, measured)}")
        if self.arm_m is not None and (self.arm_m == 0 or "force" not in measured):
            raise ValueError(
                "arm_m turns a force into a moment: it needs a force column, and not 0"
            )
        if self.bow_axis[-1] == (self.down_axis or "z")[-1]:
            raise ValueError("bow_axis and down_axis must be two different axes")
        return self

    def _check_port_suits(self) -> None:
        """Raise ValueError if the kind of port cannot serve the protocol, or lacks a given key."""
        service = service_address(self.port)
        kind = service.kind if service else "udp" if self.port.startswith("udp:") else None
        if kind and PROTOCOLS[self.protocol].polled:
            raise ValueError(f"{self.protocol} is polled, but a {kind}:// port only listens")
        stated = self.columns or "protocol" in self.model_fields_set
        if kind == "can" and stated and self.protocol != "nmea2000":
            raise ValueError('a can:// port carries NMEA 2000; set protocol = "nmea2000"')
        if self.password_file and kind not in ("ws", "mqtt"):
            raise ValueError("password_file is for a ws:// or an mqtt:// port")
        if (self.username and kind != "mqtt") or (
            kind == "mqtt" and self.password_file and not self.username
        ):
            raise ValueError("username is for an mqtt:// port, whose password_file needs one")
        if self.ca_file and not (service and service.tls):
            raise ValueError("ca_file is for a wss:// or an mqtts:// port")

    def why_not_on_one_line(self, other: Self) -> str | None:
        """Return why this sensor cannot share its port with `other`, with the remedy; or None."""
        if service_address(self.port):
            return None  # each has a connection of its own
        if not (PROTOCOLS[self.protocol].polled and PROTOCOLS[other.protocol].polled):
            return "give each its own, as only modbus and dcon devices can share one"
        if (self.baud, self.framing) != (other.baud, other.framing):
            return "devices on one line need the same baud and framing"
        asked = {"protocol", "address", "first_register", "register_type", "columns"}
        if self.model_dump(include=asked) == other.model_dump(include=asked):
            return "give each device on the line its own address"
        return None

    def _mounted_channels(self, measured: list[str]) -> list[str]:
        """Return the channels into which a turned mounting can convert the `measured` channels."""
        if self.bow_axis == "x" and self.down_axis is None:
            return []
        kinds = {channel[:-1] for channel in measured}
        return [c for c in CHANNELS if c[:-1] in kinds or c in ("roll", "pitch")]


def settings_for(protocol: str, **options: Any) -> SensorSettings:
    """Return a sensor's settings from a command's options, leaving out any option that is None.

    The `ascii` protocol needs no columns here, because a capture may have a header. Raises
    InputError with the first thing that is wrong.
    """
    given = {"name": "sensor", "port": "", **{k: v for k, v in options.items() if v is not None}}
    return checked_settings(given if protocol == "ascii" else given | {"protocol": protocol})


def checked_settings(keys: dict[str, Any]) -> SensorSettings:
    """Return the settings with these `keys`, or raise InputError with the first that is wrong."""
    try:
        return SensorSettings(**keys)
    except ValidationError as error:
        first = error.errors()[0]
        message = first["msg"].removeprefix("Value error, ")
        if first["type"] != "value_error":
            message = f"{first['loc'][0]}: {message}"
        raise InputError(message) from None
