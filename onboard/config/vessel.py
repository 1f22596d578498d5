"""The configuration sections that describe the vessel, the analysis and the alerts."""

from typing import Literal, Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from drivers.section import Section

StabiliserKind = Literal["none", "tank", "fins"]

MIN_GYRADIUS_OVER_BREADTH = 0.1
"""A roll gyradius under this share of the breadth is refused as a slip; 0.4 is usual. A
judgement."""
MAX_GYRADIUS_OVER_BREADTH = 5
"""A roll gyradius over this many breadths is refused as a slip. A judgement that leaves room for a
yacht's mast and keel."""
MAX_SENSOR_HEIGHT_OVER_BREADTH = 3
"""A sensor more than this many breadths from the waterline is refused as a slip. A judgement."""
MIN_DISPLACEMENT_RATIO = 5e-4
"""The least displacement that is accepted, as a share of ρ L B². A judgement: it admits a light
trimaran, and catches a ship's displacement in tonnes."""
MAX_DISPLACEMENT_RATIO = 50
"""The greatest displacement that is accepted, in units of ρ L B². A judgement: it catches a
full-size displacement that is given with a model's dimensions."""


class Reference(Section):
    """One loading condition in which both GM and the natural roll period are known."""

    gm_m: PositiveFloat
    """GM in the known condition, from an inclining test or the loading computer."""
    period_s: PositiveFloat
    """The natural roll period in the known condition."""


class Vessel(Section):
    """The ship or model. Of the sources of the roll gyradius, the first that is given is used."""

    id: str = Field(pattern=r"^[A-Za-z0-9][A-Za-z0-9_-]{0,63}$")
    """Names the vessel in topics: letters, digits, `-` and `_`."""
    name: str | None = Field(default=None, max_length=200)
    """The name shown on the dashboard."""
    roll_gyradius_m: PositiveFloat | None = None
    """The roll gyradius, including added inertia."""
    reference: Reference | None = None
    """A loading condition with a known GM and period, which fixes the gyradius."""
    rolling_coefficient: PositiveFloat | None = None
    """The coefficient f in the rolling-period formula GM = (f B / T)². It needs `breadth_m`."""
    breadth_m: PositiveFloat | None = None
    """Moulded breadth. With `draught_m` and `length_m` it gives the IS Code's gyradius."""
    draught_m: PositiveFloat | None = None
    """Mean draught."""
    length_m: PositiveFloat | None = None
    """Waterline length."""
    roll_gyradius_tolerance: float | None = Field(default=None, ge=0, lt=0.5)
    """The relative half-width of the gyradius's 95 % interval. The default depends on the source of
    the gyradius."""
    min_gm_m: PositiveFloat | None = None
    """The limit for `low_gm`; by default the IS Code's 0.15 m, divided by `scale`."""
    scale: float = Field(default=1.0, ge=1)
    """Full size over model size, for Froude scaling. All other keys are at model size."""
    displacement_kg: PositiveFloat | None = None
    """The displacement as a mass, needed for dimensional and ITTC coefficients."""
    water_density_kg_m3: float = Field(default=1025.0, ge=500, le=2000)
    """The density of the water that she floats in."""
    gm_m: PositiveFloat | None = None
    """A model's measured GM. With `displacement_kg` it lets forced roll give the inertia."""
    inertia_kg_m2: PositiveFloat | None = None
    """The roll inertia, including added inertia, if it is known."""
    period_range_s: tuple[PositiveFloat, PositiveFloat] | None = None
    """The shortest and longest natural period that she can have in any condition, damage
    included."""
    stabiliser: StabiliserKind | None = None
    """Her roll stabiliser: `none`, `tank` or `fins`. A tank or fins count as running until the
    `stabiliser` command says otherwise. Unset, she is taken to have none."""
    sensor_height_m: float | None = None
    """The motion sensor's height above the waterline, negative below it. It should be right to
    about 2 % of the breadth."""
    max_speed_kn: PositiveFloat | None = None
    """The highest speed that the chart may advise. Unset, it never advises more than her present
    speed."""
    min_speed_kn: NonNegativeFloat | None = None
    """The lowest speed at which she steers well in a seaway, under which the chart advises none. By
    default a third of her highest."""

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        """Refuse a rolling coefficient without a breadth, and a range in the wrong order."""
        if self.rolling_coefficient and not self.breadth_m:
            raise ValueError("rolling_coefficient needs breadth_m as well")
        if self.period_range_s and self.period_range_s[0] >= self.period_range_s[1]:
            raise ValueError("period_range_s must be [shortest, longest]")
        if self.max_speed_kn and (self.min_speed_kn or 0.0) > self.max_speed_kn:
            raise ValueError("min_speed_kn must not be more than max_speed_kn")
        return self

    @model_validator(mode="after")
    def _particulars_are_plausible(self) -> Self:
        """Refuse particulars that cannot belong to one ship.

        A ratio in place of a length, a wrong unit or a mix of scales would otherwise pass unnoticed
        into GM.
        """
        breadth, length, radius = self.breadth_m, self.length_m, self.roll_gyradius_m
        if (
            breadth
            and radius
            and not (MIN_GYRADIUS_OVER_BREADTH <= radius / breadth <= MAX_GYRADIUS_OVER_BREADTH)
        ):
            raise ValueError(
                f"roll_gyradius_m is {radius / breadth:.2g} times breadth_m, where 0.4 is usual; "
                "give both in metres, and at the same scale"
            )
        if breadth and abs(self.sensor_height_m or 0.0) > MAX_SENSOR_HEIGHT_OVER_BREADTH * breadth:
            raise ValueError(
                "sensor_height_m is far more than breadth_m; give the height above the "
                "waterline in metres, at the same scale"
            )
        if not (breadth and length):
            return self
        by_formula = self.draught_m and not (radius or self.reference or self.rolling_coefficient)
        if by_formula and breadth > length:
            raise ValueError(
                "breadth_m is more than length_m; correct them, or give roll_gyradius_m, "
                "for the IS Code's formula is for ships"
            )
        box_kg = self.water_density_kg_m3 * length * breadth**2
        if self.displacement_kg and not (
            MIN_DISPLACEMENT_RATIO < self.displacement_kg / box_kg < MAX_DISPLACEMENT_RATIO
        ):
            raise ValueError(
                "displacement_kg does not suit length_m and breadth_m; "
                "give it in kilograms, not tonnes, and all three at the same scale"
            )
        return self


class Known(Section):
    """Terms of the roll equation that are known beforehand, and so are not estimated."""

    b1: float | None = None
    """Linear damping, 1/s."""
    b2: float | None = None
    """Quadratic damping, 1/rad."""
    b3: float | None = None
    """Cubic damping, s/rad²."""
    tolerance: float = Field(default=0.0, ge=0, lt=1)
    """The relative half-width of the 95 % interval of each known term."""


class Analysis(Section):
    """Which identification methods run, and how."""

    methods: list[str] | None = None
    """The methods to run; by default all."""
    max_rate_hz: PositiveFloat = 125.0
    """Faster sensors are filtered and thinned to this rate or below."""
    tikhonov_reference: bool = False
    """Whether `volterra` chooses its regularisation χ against the measured acceleration (Jiang's
    Eq. 33), and not from the roll alone."""


class Alerts(Section):
    """The thresholds of the alerts."""

    large_roll_deg: float = Field(default=20.0, gt=0, le=90)
    """The roll angle from upright that raises `large_roll`."""
    list_deg: float = Field(default=5.0, gt=0, le=90)
    """Lasting mean heel that raises `list`."""
    resonance_deg: float = Field(default=10.0, gt=0, le=90)
    """Sustained amplitude at the natural period that raises `synchronous_roll`."""
    parametric_deg: float = Field(default=8.0, gt=0, le=90)
    """Amplitude from which roll that grows in step with pitch raises `parametric_roll`."""
    gm_drop_fraction: float = Field(default=0.2, gt=0, lt=1)
    """The share of GM that must be lost within one loading condition to raise `gm_drop`."""
    damping_loss_fraction: float = Field(default=0.4, gt=0, lt=1)
    """The share of the roll damping that must be lost to raise `damping_loss`."""
    no_estimate_periods: PositiveFloat = 300.0
    """The number of roll periods without an estimate that raises `no_estimate`."""
