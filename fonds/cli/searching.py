"""Searching, and looking after the index."""

import click

from fonds.cli import output
from fonds.cli.context import with_client
from fonds.client.client import Client
from fonds.values import Hit
from gridstore.paths import printable

_FACETS = ("collection", "type", "creator", "subject", "year")


@click.command(context_settings={"ignore_unknown_options": True})  # so that -word excludes
@click.argument("words", metavar="QUERY", nargs=-1, required=True)
@click.option(
    "--sort",
    default="relevance",
    metavar="ORDER",
    help="relevance, title, date, created or modified. A minus before it reverses it.",
)
@click.option(
    "--facet", "facets", multiple=True, type=click.Choice(_FACETS), help="Count the hits by this."
)
@click.option(
    "--filter", "filters", multiple=True, metavar="FACET:VALUE", help="Only hits with this value."
)
@click.option(
    "--limit", default=20, type=click.IntRange(1), show_default=True, help="How many hits to show."
)
@click.option("--offset", default=0, type=click.IntRange(0), help="How many hits to skip.")
@click.option("--after", metavar="CURSOR", help="Go on where an earlier page ended.")
@output.json_option
@with_client
def search(
    client: Client,
    words: tuple[str, ...],
    sort: str,
    facets: tuple[str, ...],
    filters: tuple[str, ...],
    limit: int,
    offset: int,
    after: str | None,
    as_json: bool,
) -> None:
    """Search names, metadata and text.

    All words must occur. QUERY may hold "phrases", prefix*, field:word, date:1900..1910, AND,
    OR, NOT and brackets. A lone * finds everything.
    """
    if mistyped := [word for word in words if word.startswith("--")]:
        raise click.NoSuchOption(mistyped[0])
    results = client.search(
        " ".join(words),
        filters=filters,
        facets=facets,
        sort=sort,
        offset=offset,
        after=after,
        limit=limit,
    )
    if as_json:
        output.print_json(results)
        return
    for hit in results.hits:
        link = "/".join(filter(None, [hit.pid, hit.dsid]))
        output.say("  ".join(filter(None, [hit.path or hit.title, link and f"({link})"])))
        if hit.snippet:
            click.echo(f"    {_emphasised(hit)}")
    for facet, counted in results.facets.items():
        for each in counted:
            output.say(f"{each.count:>7}  {facet}:{each.value}")
    total = ("" if results.total_is_exact else "at least ") + output.count(results.total, "hit")
    output.say(f"{total}; for more, add --after={results.next}" if results.next else total)


@click.command()
@with_client
def reindex(client: Client) -> None:
    """Rebuild the search index, which goes on answering meanwhile."""
    client.admin.reindex()
    output.say("the rebuild is queued; 'fonds wait' returns when it is done")


@click.group()
def solr() -> None:
    """Look after the Solr that FONDS_SOLR_URL names."""


@solr.command()
@click.option("--shards", default=1, type=click.IntRange(1), help="For a SolrCloud collection.")
@click.option("--replicas", default=1, type=click.IntRange(1), help="Copies of each shard.")
@with_client
def init(client: Client, shards: int, replicas: int) -> None:
    """Create the core or collection, and queue everything for it."""
    is_new = client.admin.init_solr(shards=shards, replicas=replicas)
    outcome = "the index is created" if is_new else "the index exists"
    output.say(f"{outcome}; 'fonds wait' returns when it has caught up")


def _emphasised(hit: Hit) -> str:
    return "".join(
        click.style(printable(text), bold=True) if is_match else printable(text)
        for text, is_match in hit.pieces()
    )
