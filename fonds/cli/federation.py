"""The command for federated search."""

import click

from fonds.cli import output
from fonds.cli.context import with_client
from fonds.client.client import Client
from gridstore.errors import Unavailable


@click.command("search-all")
@click.argument("words", metavar="QUERY", nargs=-1, required=True)
@click.option(
    "--target", "targets", metavar="NAME", multiple=True, help="Ask only these. This site is local."
)
@click.option(
    "--seconds",
    default=5.0,
    type=click.FloatRange(0, min_open=True),
    show_default=True,
    help="How long to wait for slow targets.",
)
@click.option(
    "--limit", default=20, type=click.IntRange(1), show_default=True, help="How many hits to show."
)
@click.option("--offset", default=0, type=click.IntRange(0), help="How many hits to skip.")
@output.json_option
@with_client
def search_all(
    client: Client,
    words: tuple[str, ...],
    targets: tuple[str, ...],
    seconds: float,
    limit: int,
    offset: int,
    as_json: bool,
) -> None:
    """Search this site and its federation targets at once."""
    results = client.search_all(
        " ".join(words), targets=targets, seconds=seconds, offset=offset, limit=limit
    )
    if as_json:
        output.print_json(results)
    else:
        for hit in results.hits:
            output.say("  ".join(filter(None, [hit.title, "; ".join(hit.creators), hit.year])))
            for location in hit.locations:
                output.say(f"    {location.target}  {location.url or ''}".rstrip())
        output.say(f"{output.count(results.total, 'hit')}, {results.merged} listed after merging")
    for target in results.targets:
        if target.problem:
            output.warn(f"{target.name}: {target.problem}")
    if all(target.problem for target in results.targets):
        raise Unavailable("no target answered")
