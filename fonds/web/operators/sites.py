"""Other sites: what is copied to them, and how far they are behind."""

from flask import Response

from fonds.web import forms
from fonds.web.console import Console, Done
from gridstore.access.model import Identity


def add_pages(console: Console) -> None:
    sites = console.site.sites.administration

    @console.page("/admin/sites")
    def other_sites(who: Identity) -> Response:
        return console.render("operators/sites", sites=sites.status(who))

    @other_sites.action("add")
    def add(who: Identity) -> Done:
        sites.add(who, name := forms.field("name"), forms.field("url"), forms.field("password"))
        return Done(f"Added {name}.")

    @other_sites.action("remove")
    def remove(who: Identity) -> Done:
        sites.remove(who, name := forms.field("site"))
        return Done(f"Removed {name}. The copies are still there.")

    @other_sites.action("replicate")
    def replicate(who: Identity) -> Done:
        name, path, target = map(forms.field, ("site", "path", "target"))
        policy = sites.replicate(who, name, path, target or None, forms.is_ticked("deletes"))
        return Done(f"Copying {policy.path} to {policy.target} at {name}.")

    @other_sites.action("stop")
    def stop(who: Identity) -> Done:
        sites.stop(who, forms.field("site"), path := forms.field("path"))
        return Done(f"Stopped copying {path}. Its copy is still there.")

    @other_sites.action("retry")
    def retry(who: Identity) -> Done:
        sites.retry(who, forms.field("site"))
        return Done("Trying again.")

    @other_sites.action("compare")
    def compare(who: Identity) -> Done:
        sites.retry(who, name := forms.field("site"), compares=True)
        return Done(f"Comparing with {name}, and sending what it lacks.")
