"""A target, as the settings describe it."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Literal, get_args

import msgspec
from msgspec import Meta

from gridstore.errors import InvalidInput

OWN_SITE = "local"

# The Dublin Core elements that a record keeps.
Element = Literal[
    "title",
    "creator",
    "contributor",
    "subject",
    "description",
    "publisher",
    "date",
    "type",
    "language",
    "identifier",
]
ELEMENTS: tuple[Element, ...] = get_args(Element)

FieldName = Annotated[str, Meta(pattern=r"^([A-Za-z_][A-Za-z0-9_.-]*)?\Z")]


class Target(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """Described in docs/federation.md."""

    # Without the characters that Pazpar2's filter gives a meaning.
    name: Annotated[str, Meta(pattern=r"^[^,|\\\x00-\x1f]{1,100}\Z")]
    kind: Literal["sru", "solr"]
    url: Annotated[str, Meta(pattern=r"^https?://[^/?#@\s]+([/?][^#\s]*)?\Z")]
    fields: dict[Literal[Element, "any", "url"], FieldName] = {}
    version: Literal["1.1", "1.2", "2.0"] = "1.2"
    schema: str = ""
    dates: Literal["text", "year", "time"] = "text"

    def names(self, defaults: Mapping[str, str]) -> dict[str, str]:
        """What the target calls each field."""
        return {**defaults, **{str(field): name for field, name in self.fields.items()}}


def check_names(targets: Sequence[Target]) -> None:
    names = [OWN_SITE, *(target.name for target in targets)]
    for name in names:
        if names.count(name) > 1:
            raise InvalidInput(
                f"federation_targets: the name {name!r} is taken ({OWN_SITE!r} is this site)"
            )
