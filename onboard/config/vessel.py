"""The sections that describe the vessel, the analysis and the alerts."""

from typing import Literal, Self

from pydantic import Field, PositiveFloat, model_validator

from drivers.section import Section

StabiliserKind = Literal["none", "tank", "fins"]


class Reference(Section):
    """One condition in which both GM and the natural period are known."""

    gm_m: PositiveFloat
    """GM from an inclining test or the loading computer."""
    period_s: PositiveFloat
    """The natural roll period in that condition."""


class Vessel(Section):
    """The ship or model. The first source of the gyradius that is given is the one used."""

    id: str = Field(pattern=r"^[A-Za-z0-9][A-Za-z0-9_-]{0,63}$")
    """Names the vessel in topics: letters, digits, `-` and `_`."""
    name: str | None = Field(default=None, max_length=200)
    """The name shown on the dashboard."""
    roll_gyradius_m: PositiveFloat | None = None
    """Roll gyradius, with added inertia."""
    reference: Reference | None = None
    """A known condition, which fixes the gyradius."""
    rolling_coefficient: PositiveFloat | None = None
    """f in GM = (f B / T)²; needs `breadth_m`."""
    breadth_m: PositiveFloat | None = None
    """Moulded breadth. With `draught_m` and `length_m` it gives the IS Code's gyradius."""
    draught_m: PositiveFloat | None = None
    """Mean draught."""
    length_m: PositiveFloat | None = None
    """Waterline length."""
    roll_gyradius_tolerance: float | None = Field(default=None, ge=0, lt=0.5)
    """Relative half-width of the gyradius's 95 % interval; the default depends on its source."""
    min_gm_m: PositiveFloat | None = None
    """The limit for `low_gm`; by default the IS Code's 0.15 m, divided by `scale`."""
    scale: float = Field(default=1.0, ge=1)
    """Full size over model size, for Froude scaling. All other keys are at model size."""
    displacement_kg: PositiveFloat | None = None
    """Mass, for dimensional and ITTC coefficients."""
    water_density_kg_m3: float = Field(default=1025.0, ge=500, le=2000)
    """Density of the water."""
    gm_m: PositiveFloat | None = None
    """A model's measured GM. With `displacement_kg` it lets forced roll give the inertia."""
    inertia_kg_m2: PositiveFloat | None = None
    """Roll inertia with added inertia, where it is known."""
    period_range_s: tuple[PositiveFloat, PositiveFloat] | None = None
    """Shortest and longest natural period that she can have, in any condition, damaged too."""
    stabiliser: StabiliserKind | None = None
    """Her roll stabiliser: `none`, `tank` or `fins`. A tank or fins count as running until the
    `stabiliser` command says otherwise. Unset, she is taken to have none."""
    sensor_height_m: float | None = None
    """The motion sensor's height above the waterline, negative below it. It should be right to
    about 2 % of the breadth."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.rolling_coefficient and not self.breadth_m:
            raise ValueError("rolling_coefficient needs breadth_m as well")
        if self.period_range_s and self.period_range_s[0] >= self.period_range_s[1]:
            raise ValueError("period_range_s must be [shortest, longest]")
        return self

    @model_validator(mode="after")
    def _of_one_ship(self) -> Self:
        """A ratio, another unit or another scale among the particulars would pass into GM."""
        breadth, length, radius = self.breadth_m, self.length_m, self.roll_gyradius_m
        if breadth and radius and not 0.1 <= radius / breadth <= 5:
            raise ValueError(
                f"roll_gyradius_m is {radius / breadth:.2g} times breadth_m, where 0.4 is usual; "
                "give both in metres, and at the same scale"
            )
        if breadth and abs(self.sensor_height_m or 0.0) > 3 * breadth:
            raise ValueError(
                "sensor_height_m is more than three times breadth_m; give the height above the "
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
        if self.displacement_kg and not 5e-4 < self.displacement_kg / box_kg < 50:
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
    """Relative half-width of their 95 % intervals."""


class Analysis(Section):
    """How the methods are run."""

    methods: list[str] | None = None
    """The methods to run; by default all."""
    max_rate_hz: PositiveFloat = 125.0
    """Faster sensors are filtered and thinned to this rate or below."""
    tikhonov_reference: bool = False
    """Choose χ for `volterra` against the measured acceleration (Jiang's Eq. 33)."""


class Alerts(Section):
    """The thresholds of the alerts."""

    large_roll_deg: float = Field(default=20.0, gt=0, le=90)
    """Roll that raises `large_roll`."""
    list_deg: float = Field(default=5.0, gt=0, le=90)
    """Lasting mean heel that raises `list`."""
    resonance_deg: float = Field(default=10.0, gt=0, le=90)
    """Sustained amplitude at the natural period that raises `synchronous_roll`."""
    parametric_deg: float = Field(default=8.0, gt=0, le=90)
    """Amplitude from which roll that grows in step with pitch raises `parametric_roll`."""
    gm_drop_fraction: float = Field(default=0.2, gt=0, lt=1)
    """Loss of GM within one loading condition that raises `gm_drop`."""
    damping_loss_fraction: float = Field(default=0.4, gt=0, lt=1)
    """Loss of damping that raises `damping_loss`."""
    no_estimate_periods: PositiveFloat = 300.0
    """Roll periods without an estimate that raise `no_estimate`."""
