"""Calling microservices with no rule around them."""

from fonds import microservices
from gridstore.rules.run import Limits, Run
from gridstore.rules.values import Out

REGISTRY = microservices.registry()


class Caller:
    """Each microservice is a method. Outputs at the end are left out, and the first is returned."""

    def __init__(self, site, name="admin", limits=None, **session):
        services = microservices.services(site)
        self.run = Run(site.grid, site.identity(name), limits or Limits(), session, services, None)

    def __getattr__(self, name):
        def call(*given):
            microservice = REGISTRY[name]
            rest = range(len(given), len(microservice.parameters))
            outputs = [Out() for position in rest if microservice.is_output(position)]
            returned = microservice(self.run, *given, *outputs)
            return outputs[0].value if outputs else returned

        return call
