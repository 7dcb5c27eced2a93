"""A plain function as a method. Each kind subclasses `UserFunction`, and says what to do with the answers."""

import inspect
import traceback
import weakref
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field, replace
from importlib import import_module
from typing import Any, ClassVar, Self

from aisac.base import values
from aisac.base.errors import AisacError, FunctionError
from aisac.functions import options as option_rules
from aisac.functions.method import Method
from aisac.functions.pinning import Function, PinnedCode
from aisac.functions.watching import watched

# Every function that has been decorated and still exists, so that a saved result can find its own.
_DEFINED: "weakref.WeakValueDictionary[tuple[str, int], Function]" = weakref.WeakValueDictionary()


class BadAnswerError(Exception):
    """For use within `UserFunction.running`. Its text continues "The function returned"."""


@dataclass(frozen=True, eq=False, repr=False)
class UserFunction(Method):
    """``function`` is None where only a store remembers it.

    A built-in written as a plain function has a ``home``, its module, and no pinned ``code``.
    """

    function: Function | None = None
    defaults: Mapping[str, Any] = field(default_factory=dict)
    chosen: Mapping[str, Any] = field(default_factory=dict)
    code: PinnedCode | None = None
    home: str | None = None
    stored_label: str | None = None

    takes: ClassVar[tuple[str, ...]]  # its arguments before the options, in words
    runs_alone: ClassVar[bool] = True  # False for a kind that waits for other functions in other threads

    @classmethod
    def decorate(cls, function: Any, name: str | None = None, revision: int = 1, **fields: Any) -> Any:
        """The body of a kind's decorator, with or without its brackets. ``fields`` are the subclass's."""
        if function is None:
            return lambda function: cls.decorate(function, name, revision, **fields)
        if isinstance(function, UserFunction) and function.kind != cls.kind:
            raise AisacError(f"{function.name} is a {function.kind}, where a {cls.kind} is needed.")
        if isinstance(function, UserFunction) and function.function:
            again = cls.decorate(function.function, name or function.name, revision, **fields)
            return again.using(**function.chosen)
        if not callable(function):
            raise AisacError(
                f"aisac.{cls.kind} takes a function, not {values.shown(function)}: give a name as name=."
            )
        name = _name_of(function) if name is None else name
        if not isinstance(name, str) or not 0 < len(name) <= 100 or not name.isprintable():
            raise AisacError(
                f"A {cls.kind}'s name must be one line of 1 to 100 characters, not {values.shown(name)}."
            )
        revision = values.checked("revision", revision, values.whole)
        module = str(getattr(function, "__module__", None))
        with suppress(TypeError):  # it cannot be referred to weakly
            _DEFINED[name, id(function)] = function
        defaults = option_rules.declared(f"{cls.kind} {name}", function, cls.takes)
        home = module if module.startswith("aisac.") else None
        return cls(name, revision, function, defaults, home=home, **fields)

    @classmethod
    def of(cls, given: Any) -> Self:
        """From a function, decorated or not, pinned as it is now."""
        found: Self = given if isinstance(given, cls) else cls.decorate(given)
        return found.pinned()

    @classmethod
    def recalled(
        cls, identity: Mapping[str, Any], label: str | None = None, built_in: Any = None, **fields: Any
    ) -> Self:
        """From its `identity`, with its function if this process has defined the very same one."""
        name, defaults = identity["name"], option_rules.from_json(identity.get("options", {}))
        fields |= {"defaults": defaults, "stored_label": label}
        if "code" not in identity:
            function, home = getattr(built_in, "function", None), getattr(built_in, "home", "aisac")
            return cls(name, identity["revision"], function, home=home, **fields)
        pins = (PinnedCode.of(found) for (called, _), found in list(_DEFINED.items()) if called == name)
        code = next((pin for pin in pins if pin.digest == identity["code"]), PinnedCode(identity["code"]))
        return cls(name, identity["revision"], code.function, code=code, **fields)

    def __call__(self, *arguments: Any, **options: Any) -> Any:
        """The function itself, so that one can build on another."""
        if self.function is None:
            raise self._absence()
        return self.function(*arguments, **option_rules.arguments(self.function, self.options) | options)

    @contextmanager
    def running(self, through: Callable[[Function], Function] | None = None) -> Iterator[Function]:
        """The function with its options applied, checked to be unedited. ``through`` may stand in for it.

        What it raises, and a `BadAnswerError`, become a `FunctionError` that names its file and line.
        """
        self.check_present()
        with ExitStack() as stack:
            pins = [self.code, *self._option_pins()] if self.code else []
            entered = [stack.enter_context(pin.running(self._title, alone=self.runs_alone)) for pin in pins]
            function = entered[0] if entered else self.function
            assert function
            options, title = option_rules.arguments(function, self.options), values.capitalised(self._title)

            called = through(function) if through else function

            def call(*arguments: Any) -> Any:
                try:
                    with watched(title, arguments[0] if arguments else None):
                        return called(*arguments, **options)
                except (Exception, SystemExit) as error:
                    cause = " ".join(f"{type(error).__name__}: {error}".split())
                    raise FunctionError(f"{title} ({_where(function, error)}) raised {cause}") from error

            try:
                yield call
            except BadAnswerError as error:
                raise FunctionError(f"{title} ({_where(function)}) returned {error}.") from None

    def check_present(self) -> None:
        """Refuse, before any work, a function that is absent, lacks an option or did not reach a worker."""
        if self.is_absent:
            raise self._absence()
        option_rules.check_complete(self.name, self.options, self.kind)
        if self.code:
            self.code.check_usable(self._title)

    @property
    def is_absent(self) -> bool:
        return self.code.is_absent if self.code else self.function is None

    def identity(self) -> dict[str, Any]:
        code = {"code": self.code.digest} if self.code else {}
        return super().identity() | code | {"options": option_rules.to_json(self.options)}

    @property
    def label(self) -> str:
        return option_rules.label(self.name, self.chosen) if self.chosen else self.stored_label or self.name

    @property
    def options(self) -> Mapping[str, Any]:
        return {**self.defaults, **self.chosen}

    @property
    def is_built_in(self) -> bool:
        return self.home is not None

    def using(self, **options: Any) -> Self:
        """The same function with other values for its keyword arguments."""
        changes = option_rules.checked(f"{self.kind} {self.name}", self.function, self.defaults, options)
        return replace(self, chosen={**self.chosen, **changes}) if changes else self

    def pinned(self) -> Self:
        if self.home or self.code:
            return self
        assert self.function
        return replace(
            self,
            code=PinnedCode.of(self.function),
            defaults=option_rules.declared(self._title, self.function, self.takes),
            chosen=option_rules.refreshed(self.chosen),
        )

    def __post_init__(self) -> None:
        self.__dict__.update(__name__=self.name, __doc__=getattr(self.function, "__doc__", None))

    def __getstate__(self) -> dict[str, Any]:
        """Pinned code travels by itself, and a built-in is found again in its module."""
        if self.code and self.code.payload is None:  # once, since a check waits for the batch that is running
            for pin in self._option_pins():
                pin.check_unchanged(self._title)
        return self.__dict__ | ({"function": None} if self.code or self.home else {})

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        if self.home:
            decorated = vars(import_module(self.home)).get(self.name)
            self.__dict__["function"] = getattr(decorated, "function", None)

    @property
    def _title(self) -> str:
        return f"{self.kind} {self.label}"

    def _option_pins(self) -> list[PinnedCode]:
        """None in another process, where nobody edits them."""
        is_original = self.code is not None and self.code.function is not None
        return list(option_rules.pins(self.options).values()) if is_original else []

    def _absence(self) -> AisacError:
        return AisacError(
            f"Cells are missing, and the function of {self._title} is not defined here as it was then. "
            f"A store holds no code: define or import the function (--{self.kind} FILE.py:NAME), or if it "
            "has been edited, define the sweep again."
        )


def _name_of(function: Function) -> str:
    inner = getattr(function, "func", function)  # of a functools.partial
    return str(getattr(inner, "__name__", type(inner).__name__)).strip("<>")


def _where(function: Callable[..., Any], error: BaseException | None = None) -> str:
    """The file and line: the last in the function's file that the error passed, or else its first."""
    inner = inspect.unwrap(getattr(function, "func", function))
    code = getattr(inner, "__code__", None) or getattr(type(inner).__call__, "__code__", None)
    if code is None:
        return "compiled code"
    frames = traceback.extract_tb(error.__traceback__) if error else []
    lines = [frame.lineno for frame in frames if frame.filename == code.co_filename]
    return f"{code.co_name} in {code.co_filename}, line {lines[-1] if lines else code.co_firstlineno}"
