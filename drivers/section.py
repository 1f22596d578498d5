"""The pydantic base class of every section of the configuration file."""

from typing import Any, get_args

from pydantic import BaseModel, ConfigDict, ValidationInfo, field_validator


class Section(BaseModel):
    """Settings that refuse unknown keys and NaN. The docstring under a field describes it."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, use_attribute_docstrings=True
    )

    @field_validator("*", mode="before")
    @classmethod
    def _refuse_stray_boolean(cls, value: Any, info: ValidationInfo) -> Any:
        """Raise ValueError for `true` or `false` in a field that is not a boolean.

        Otherwise pydantic would silently read `true` as the number 1.
        """
        kind = cls.model_fields[info.field_name or ""].annotation
        if isinstance(value, bool) and bool not in (kind, *get_args(kind)):
            raise ValueError(f"a number or text is needed here, not {str(value).lower()}")
        return value
