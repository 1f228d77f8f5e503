"""The trash."""

from flask import Response, request

from fonds.views import trash_entry
from fonds.web import forms, wording
from fonds.web.addresses import of_target
from fonds.web.console import Console, Done
from gridstore.access.model import Identity
from gridstore.errors import InvalidInput

_ENTRIES = 100


def add_pages(console: Console) -> None:
    trash = console.site.grid.trash

    @console.page("/trash")
    def show_trash(who: Identity) -> Response:
        found = trash.entries(who, before=forms.number_in_link("after"), limit=_ENTRIES + 1)
        return console.render(
            "curators/trash",
            entries=[*map(trash_entry, found[:_ENTRIES])],
            following=found[_ENTRIES - 1].id if len(found) > _ENTRIES else None,
            days=console.site.settings.trash_days,
        )

    @show_trash.action("restore")
    def restore(who: Identity) -> Done:
        node = trash.restore(who, _entry(), forms.field("to") or None)
        return Done(f"Restored {node.name}.", of_target(node.path))

    @show_trash.action("restore-selected")
    def restore_selected(who: Identity) -> Done:
        """All or none, and what was removed last first, since that may be the others' folder."""
        chosen = {forms.whole_number(each, "an entry") for each in request.form.getlist("entries")}
        if not chosen:
            raise InvalidInput("nothing is selected: tick some entries first")
        trash.catalog.write(
            lambda _tx: [trash.restore(who, e) for e in sorted(chosen, reverse=True)]
        )
        return Done(f"Restored {wording.count(len(chosen), 'item')}.")

    @show_trash.action("purge")
    def purge(who: Identity) -> Done:
        trash.purge(who, _entry())
        return Done("Destroyed it, with all its versions.")


def _entry() -> int:
    return forms.whole_number(forms.field("entry"), "the entry")
