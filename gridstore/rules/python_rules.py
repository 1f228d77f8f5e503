"""Loading the site's Python files, and running their functions within the limits."""

import ast
import inspect
import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from importlib.metadata import entry_points
from types import CodeType, FrameType, ModuleType
from typing import Any

from gridstore.errors import FondsError, InvalidInput, RuleFailed
from gridstore.rules import hooks, registry
from gridstore.rules.context import Context, Host
from gridstore.rules.registry import Microservice
from gridstore.rules.run import LimitReached, Run

ENTRY_POINTS = "fonds.microservices"

# In the place of a file's folder, by which frames of rules are told from all others.
_PLACE = "<rules>/"
# By which a rule's module knows `_Stop`.
_STOP_NAME = "_fonds_stop"


class _Stop(BaseException):
    """Not an Exception, so that the rule's own `except` lets it pass."""


@dataclass(frozen=True)
class Function:
    name: str
    source: str
    line: int
    marks: tuple[object, ...]
    code: Callable[..., Any]

    @property
    def key(self) -> str:
        return f"{self.source}:{self.name}"

    def fault_in_call(self) -> str | None:
        """Why a call with a context would fail, or would not run the function's body."""
        lazy = inspect.iscoroutinefunction, inspect.isgeneratorfunction, inspect.isasyncgenfunction
        if any(holds(self.code) for holds in lazy):
            return f"{self.name} would never run: write it without `async` and `yield`"
        try:
            inspect.signature(self.code, follow_wrapped=False).bind(None)
        except TypeError as error:
            return f"{self.name} cannot be called as {self.name}(context): {error}"
        return None

    def __call__(self, run: Run, host: Host, **arguments: object) -> None:
        with _watched(run):
            self.code(Context(run, host), **arguments)


def load(text: str, source: str) -> list[Function]:
    """Those that the file itself defines, in its order."""
    module = ModuleType(f"fonds_rules_{source.removesuffix('.py')}")
    sys.modules[module.__name__] = module  # dataclasses and type hints look for it there
    setattr(module, _STOP_NAME, _Stop)
    try:
        exec(_stoppable(text, _PLACE + source), vars(module))
    except SyntaxError as error:
        raise InvalidInput(f"{source}, line {error.lineno}: {error.msg}") from error
    except (Exception, SystemExit) as error:
        raise InvalidInput(_located(error) or f"{source}: {error!r}") from error
    return [
        Function(
            name, source, inspect.unwrap(e).__code__.co_firstlineno, getattr(e, hooks.MARKS, ()), e
        )
        for name, e in vars(module).items()
        if inspect.isfunction(e) and e.__module__ == module.__name__
    ]


def _stoppable(text: str, filename: str) -> CodeType:
    """Compiled so that no loop gets past the tracing that counts its steps."""
    module = ast.parse(text, filename)
    for node in ast.walk(module):
        stop = ast.Name(_STOP_NAME, ast.Load())
        if isinstance(node, ast.While):
            # `while True: pass` is one jump to itself, which Python 3.11 does not trace.
            node.body.insert(0, ast.copy_location(ast.Expr(stop), node.body[0]))
        elif isinstance(node, ast.Try) and node.handlers:
            # Tracing ends once it has raised, so a bare `except` must not swallow that.
            node.handlers.insert(0, ast.ExceptHandler(stop, None, [ast.Raise()]))
    return compile(ast.fix_missing_locations(module), filename, "exec")


def plugins(host: Host) -> Iterator[Microservice]:
    for each in entry_points(group=ENTRY_POINTS):
        try:
            function = each.load()
        except Exception as error:
            raise InvalidInput(f"the plugin for {each.name} does not load: {error!r}") from error
        yield as_microservice(each.name, function, host, "Plugins")


def as_microservice(
    name: str, function: Callable[..., Any], host: Host, family: str
) -> Microservice:
    """It takes a context where one of fonds's own takes the run."""
    offers = [e for e in getattr(function, hooks.MARKS, ()) if isinstance(e, hooks.Offer)]
    declared = registry.microservice(family, acts=not any(e.is_quick for e in offers), name=name)

    def call(run: Run, *arguments: object) -> object:
        with _watched(run):
            return function(Context(run, host), *arguments)

    call.__doc__ = function.__doc__
    return replace(declared(function), function=call)


@contextmanager
def _watched(run: Run) -> Iterator[None]:
    """Each line of a rule is a step. What the rule calls is not traced."""

    def on_line(_frame: FrameType, event: str, _argument: object) -> Any:
        if event == "line":
            try:
                run.step()
            except LimitReached as error:
                raise _Stop(error) from None
        return on_line

    def on_call(frame: FrameType, _event: str, _argument: object) -> Any:
        return on_line if frame.f_code.co_filename.startswith(_PLACE) else None

    earlier = sys.gettrace()
    sys.settrace(on_call)
    try:
        yield
    except _Stop as stop:
        raise LimitReached(f"{_where(stop)}: {stop.args[0]}") from None
    except FondsError:
        raise
    except (Exception, SystemExit) as error:
        raise RuleFailed(_located(error) or f"a microservice failed: {error!r}") from error
    finally:
        sys.settrace(earlier)


def _where(error: BaseException) -> str:
    frames = reversed([*traceback.walk_tb(error.__traceback__)])
    places = ((frame.f_code.co_filename, line) for frame, line in frames)
    return next(
        (f"{k.removeprefix(_PLACE)}, line {n}" for k, n in places if k.startswith(_PLACE)), ""
    )


def _located(error: BaseException) -> str:
    return (where := _where(error)) and f"{where}: {type(error).__name__}: {error}"
