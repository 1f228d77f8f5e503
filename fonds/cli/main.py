"""The `fonds` command."""

import gc
import logging
import sys

import click
from click.shell_completion import get_completion_class

from fonds import __version__
from fonds.cli import (
    admin,
    arranging,
    federation,
    handles,
    imports,
    looking,
    mapping,
    operating,
    output,
    packages,
    publishing,
    queries,
    recovering,
    replicas,
    resources,
    rules,
    searching,
    sheets,
    signing_in,
    sites,
    tickets,
    transfers,
    whereabouts,
)
from gridstore.errors import FondsError


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(__version__, prog_name="fonds", message="%(prog)s %(version)s")
@click.option(
    "--home", metavar="FOLDER", type=click.Path(), help="The site's folder.  [default: FONDS_HOME]"
)
def cli(home: str | None) -> None:
    """A digital-object repository on its own data grid.

    Commands go to the server at FONDS_URL or of `fonds login`, else to the server that runs on
    the home. If none runs, they open the home themselves.
    """


@cli.command()
@click.argument("shell", type=click.Choice(["bash", "zsh", "fish"]))
def completion(shell: str) -> None:
    """Print the script for completion in a shell.

    For example, in ~/.bashrc: eval "$(fonds completion bash)"
    """
    completer = get_completion_class(shell)
    assert completer is not None
    click.echo(completer(cli, {}, "fonds", "_FONDS_COMPLETE").source())


for command in (
    *(transfers.put, transfers.get, transfers.cat, transfers.sync, transfers.unpack),
    *(looking.ls, looking.info, looking.versions, searching.search, looking.changes),
    *(federation.search_all, queries.query, queries.find, rules.rule, tickets.ticket),
    *(arranging.mkdir, arranging.rm, arranging.mv, arranging.cp, arranging.chmod),
    *(arranging.meta, arranging.trash, handles.handle, publishing.collection, publishing.snapshot),
    *(replicas.replicate, replicas.trim, replicas.move_replica, replicas.verify, replicas.usage),
    *(packages.packages, packages.export, imports.import_, mapping.register),
    *(operating.serve, operating.worker, operating.doctor),
    *(operating.wait, operating.check, operating.jobs),
    *(signing_in.login, signing_in.logout, signing_in.passwd, signing_in.token),
    *(whereabouts.whoami, admin.admin),
):
    cli.add_command(command)
arranging.meta.add_command(sheets.import_sheet)
arranging.meta.add_command(sheets.export_sheet)
admin.admin.add_command(sheets.landing_zone)
admin.admin.add_command(sites.site)
packages.export.add_command(recovering.export_ocfl)
admin.user.add_command(queries.meta_of("user"))
admin.group.add_command(queries.meta_of("group"))
resources.resource.add_command(queries.meta_of("resource"))


def main() -> None:
    # Batches make many short-lived rows, which the default threshold would scan again and again.
    gc.set_threshold(50_000)
    # In process, what a service logs also comes back as the command's error: say it once.
    logging.getLogger("fonds.api").addHandler(logging.NullHandler())
    try:
        cli(prog_name="fonds")
    except FondsError as error:
        output.warn(str(error))
        sys.exit(1)
    except OSError as error:
        output.warn(f"{error.filename}: {error.strerror}" if error.filename else str(error))
        sys.exit(1)
    finally:
        gc.freeze()  # spares the interpreter a last search for cycles, a fifth of a short command
