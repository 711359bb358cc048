"""The base of every parameter class: typed, frozen, documented and strict about its keys."""

from collections.abc import Iterator
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationInfo, field_validator

Role = Literal["analog", "logic", "timing"]
"""What a parameter shapes.

`analog`: the virtual chip or a test, never the RTL. `logic`: the codes that the RTL computes.
`timing`: how many clock cycles the RTL takes to compute them.
"""


def parameter(default: Any, doc: str, *, role: Role = "analog", **limits: Any) -> Any:
    """Declare a parameter. `limits` are pydantic's: `ge`, `le`, `gt` and so on.

    A default is part of the design file format: a stored design that leaves the key out must
    keep its meaning. Presets state their own values instead of changing a default.
    """
    return Field(default, description=doc, json_schema_extra={"role": role}, **limits)


class Section(BaseModel):
    """One table of a design file."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    @field_validator("*", mode="before")
    @classmethod
    def _booleans_are_not_numbers(cls, value: Any, info: ValidationInfo) -> Any:
        if isinstance(value, bool) and cls.model_fields[str(info.field_name)].annotation != bool:  # noqa: E721
            raise ValueError("true and false are not values for this key")
        return value

    def walk(self, prefix: str = "") -> Iterator[tuple[str, Any, Any]]:
        """Every parameter below this section, as (dotted key, value, pydantic field)."""
        for name, field in type(self).model_fields.items():
            value = getattr(self, name)
            if isinstance(value, Section):
                yield from value.walk(f"{prefix}{name}.")
            else:
                yield prefix + name, value, field

    def with_role(self, *roles: Role, changed_only: bool = False) -> dict[str, Any]:
        """The parameters that have one of `roles`, by dotted key."""
        return {
            key: value
            for key, value, field in self.walk()
            if (field.json_schema_extra or {}).get("role") in roles
            and not (changed_only and value == field.default)
        }
