"""Commands that run and watch a site."""

import sys
from collections import Counter
from collections.abc import Iterable

import click

from fonds.cli import context, output
from fonds.cli.context import with_client
from fonds.client.client import Client
from fonds.values import Backlog, CheckStep, Finding
from fonds.values.rules import DelayedRule
from gridstore.errors import FondsError, PermissionDenied
from gridstore.findings import MENDED


@click.command()
@click.option("--host", default="127.0.0.1", show_default=True, help="The address to listen on.")
@click.option(
    "--port",
    default=8080,
    type=click.IntRange(0, 65535),
    show_default=True,
    help="0 takes any free port.",
)
@click.option(
    "--workers",
    type=click.IntRange(1),
    help="Processes for requests.  [default: one a core, up to 8]",
)
@click.option(
    "--irods-port",
    type=click.IntRange(0, 65535),
    help="For iRODS clients; 0 turns it off.  [default: 1247, if that is free]",
)
@click.option("--no-jobs", is_flag=True, help="Leave the background work to `fonds worker`.")
def serve(host: str, port: int, irods_port: int | None, workers: int | None, no_jobs: bool) -> None:
    """Serve the site, and do its background work."""
    from fonds.server import serving

    wishes = serving.Wishes(host, port, irods_port, workers, does_jobs=not no_jobs)
    serving.serve(context.home(), wishes, output.say)


@click.command()
def worker() -> None:
    """Do the site's background work, and serve nothing.

    Any number of workers and servers can share the work.
    """
    from fonds.server import background

    background.work_alone(context.home(), output.say)


@click.command()
@output.json_option
def doctor(as_json: bool) -> None:
    """Check this machine's settings, the storage and each service, and say what to do.

    It founds and upgrades nothing. The exit status is 1 if anything fails.
    """
    from fonds.doctor import examination

    found = []
    for each in examination.examine(context.home()):
        found.append(each)
        if not as_json:
            output.say(f"{each.state:<8}{each.subject}: {each.message}")
            if each.advice:
                output.say(f"{'':<8}{each.advice}")
    is_sound = all(each.state != "failed" for each in found)
    if as_json:
        output.print_json({"ok": is_sound, "checks": found})
    if not is_sound:
        sys.exit(1)


@click.command()
@with_client
def wait(client: Client) -> None:
    """Return when the background work is done.

    If no server runs, this does the work.
    """
    left = settle(client)
    if failed := left.retrying + left.parked:
        try:
            cause = "; ".join(dict.fromkeys(job.error for job in client.admin.failed_jobs()[:3]))
        except PermissionDenied:
            cause = "an administrator can see why"
        raise FondsError(f"{output.count(failed, 'background job')} failed: {cause}")


@click.command()
@click.option("--quick", is_flag=True, help="Compare sizes only, and read no file.")
@click.option(
    "--repair", is_flag=True, help="Make the repository follow the grid where it differs."
)
@output.json_option
@context.on_existing_site
@with_client
def check(client: Client, quick: bool, repair: bool, as_json: bool) -> None:
    """Compare vaults, catalog, objects and index.

    Every replica is read and its SHA-256 compared. The exit status is 0 when all agree.
    """
    # A repair needs no bytes read. The check that follows it shows what is left.
    repaired = _compare(client, quick=True, repair=True)[0] if repair else []
    findings, checked = _compare(client, quick=quick, repair=False)
    findings[:0] = [each for each in repaired if each.message.endswith(MENDED)]
    report(findings, checked, as_json, "checked")


@click.group(invoke_without_command=True)
@output.json_option
@click.pass_context
def jobs(invocation: click.Context, as_json: bool) -> None:
    """Show the background work, delayed rules, and the jobs that failed."""
    if invocation.invoked_subcommand is None:
        _show_jobs(as_json=as_json)


@jobs.command()
@with_client
def retry(client: Client) -> None:
    """Try every failed job again."""
    output.say(f"{output.count(client.admin.retry_jobs(), 'job')} queued again")


@jobs.command()
@click.argument("job", type=click.IntRange(0))
@with_client
def cancel(client: Client, job: int) -> None:
    """Cancel a registration or a delayed rule, or give up a job that failed.

    JOB is the number that `fonds jobs` shows. `fonds check` reports what is left undone.
    """
    client.cancel_job(job)


@with_client
def _show_jobs(client: Client, as_json: bool) -> None:
    backlog, running = client.backlog(), client.registrations()
    delayed = list(client.rules.delayed())
    try:
        failed = client.admin.failed_jobs()
    except PermissionDenied:
        failed = []
    if as_json:
        output.print_json(
            {**vars(backlog), "registrations": running, "delayed": delayed, "failed": failed}
        )
        return
    output.say(
        f"{backlog.waiting:,} waiting, {backlog.retrying:,} retrying, {backlog.parked:,} parked"
    )
    output.print_rows(
        running, False, lambda r: ("register", r.id, r.user, f"{r.done:,} done", r.path)
    )
    output.print_rows(delayed, False, _delayed)
    output.print_rows(
        failed,
        False,
        lambda j: (j.kind, j.subject_id, "parked" if j.parked else "retrying", j.error),
    )


def _delayed(rule: DelayedRule) -> tuple[object, ...]:
    when = output.when(rule.due) + (
        f", every {rule.every_seconds:,} s" if rule.every_seconds else ""
    )
    return (
        "delayed",
        rule.id,
        rule.user,
        when,
        rule.name,
        (rule.error and f"last: {rule.error}") or "",
    )


def _compare(client: Client, *, quick: bool, repair: bool) -> tuple[list[Finding], Counter[str]]:
    settle(client)
    failed = Counter((job.kind, job.error) for job in client.admin.failed_jobs())
    findings = [
        Finding(output.count(number, f"{kind} job"), f"failed: {error}", True)
        for (kind, error), number in failed.items()
    ]
    steps = client.admin.check(quick=quick, repair=repair)
    found, checked = follow(steps, "Repairing" if repair else "Checking")
    return findings + found, checked


def follow(steps: Iterable[CheckStep], label: str) -> tuple[list[Finding], Counter[str]]:
    findings, checked = [], Counter[str]()
    with output.progress(label) as advance:
        for step in steps:
            if step.finding is not None:
                findings.append(step.finding)
            elif step.checked is not None:
                checked[step.checked] += step.count
                advance(0 if step.checked in ("bytes", "copied") else step.count)
    return findings, checked


def report(findings: list[Finding], checked: Counter[str], as_json: bool, done: str) -> None:
    """It ends the command with the status 1 if there is a problem."""
    problems = sum(finding.problem for finding in findings)
    if as_json:
        output.print_json({"ok": not problems, "checked": checked, "findings": findings})
    else:
        for finding in findings:
            output.say(
                f"{'PROBLEM' if finding.problem else 'note'}: {finding.subject} {finding.message}"
            )
        looked_at = ", ".join(f"{number:,} {kind}" for kind, number in checked.items())
        output.say(f"{done} {looked_at or 'nothing'}: {output.count(problems, 'problem')}")
    if problems:
        sys.exit(1)


def settle(client: Client) -> Backlog:
    remaining = client.backlog().waiting
    with output.progress("Working", lambda: remaining) as advance:

        def show(backlog: Backlog) -> None:
            nonlocal remaining
            advance(remaining - backlog.waiting)
            remaining = backlog.waiting

        return client.wait(show)
