"""Runs the rule language with the microservices that need no grid."""

from gridstore.rules.language.program import Program, parse_file, parse_script
from gridstore.rules.microservices.basic import MODULES
from gridstore.rules.registry import collect, microservice
from gridstore.rules.run import Limits, Run
from gridstore.rules.values import Out, Rows


class Bench:
    def __init__(self, *files, **limits):
        self.limits = Limits(**limits)
        self.delayed, self.queries, self.rows, self.error = [], [], [], None

        @microservice("Test")
        def msiExecStrCondQuery(run, query: str, rows: Out):
            self.queries.append(query)
            found = self.rows(query) if callable(self.rows) else self.rows
            rows.value = Rows(lambda: iter(found))

        @microservice("Test", acts=True)
        def msiRaise(run):
            raise self.error

        @microservice("Test")
        def msiOpen(run, file: Out):
            file.value = object()

        registry = collect(MODULES, [msiExecStrCondQuery, msiRaise, msiOpen])
        parsed = [parse_file(text, f"{index}.re") for index, text in enumerate(files)]
        self.program = Program(parsed, registry)

    @property
    def stdout(self):
        return self.run.written("stdout")

    def script(self, text, **given):
        run = self._begin(userNameClient="rods", rodsZoneClient="tempZone", sysUidClient=0)
        return self.program.run_script(run, parse_script(text, "main.r"), given)

    def printed(self, text, **given):
        self.script(text, **given)
        return self.stdout

    def enforce(self, name, *arguments, **session):
        self.program.enforce(self._begin(**session), name, arguments)

    def resume(self, work):
        self.program.resume(self._begin(), work)

    def _begin(self, **session):
        def delay(run, tags, work):
            self.delayed.append((tags, work))

        self.run = Run(None, None, self.limits, session, {}, delay)
        return self.run
