"""A kernel runs from the cache if it is there, else as plain Python for a while, else compiled."""

from collections.abc import Callable
from functools import cached_property, update_wrapper
from typing import Any, TypeVar, cast

from solvers.clock import off_the_clock
from solvers.kernels.interpreter import TooSlow, interpreter
from solvers.kernels.source import NotCached, Source, globals_of, rebound

Function = TypeVar("Function", bound=Callable[..., Any])


class Kernel(Source):
    """A `Kernel` is what Python calls. It takes no keyword arguments."""

    def __init__(self, function: Any, reorder: bool, allocates: bool, inline: bool) -> None:
        super().__init__(function, reorder, allocates, inline)
        update_wrapper(self, function)
        self.run: Callable[..., Any] = self._from_the_cache

    def __call__(self, *arguments: Any) -> Any:
        try:
            return self.run(*arguments)
        except NotCached:
            self.run = self._uncached
        return self._uncached(*arguments)

    def _from_the_cache(self, *arguments: Any) -> Any:
        with off_the_clock:
            from solvers.kernels import compiler

            self.run = compiler.load_only(self)
        return self.run(*arguments)

    def _uncached(self, *arguments: Any) -> Any:
        from solvers.kernels import compiler

        try:
            return interpreter.run(self._in_python, arguments)
        except TooSlow:
            self.run = compiler.compile_for(self, arguments)
        return self.run(*arguments)

    @cached_property
    def _in_python(self) -> Callable[..., Any]:
        callees = [(name, each._in_python) for name, each in globals_of(self.function, Kernel)]
        return interpreter.watched(rebound(self.function, callees))


def kernel(
    reorder: bool = False, allocates: bool = False, inline: bool = False
) -> Callable[[Function], Function]:
    """Make a function a kernel.

    Args:
        reorder: Let sums be reordered, and so vectorised. Only for finite numbers.
        allocates: It makes arrays, or calls a kernel that returns one. Other kernels count no
            references to arrays, which makes them quicker to compile and to run.
        inline: Copy its code into the kernels that call it. A call passes every field of every
            array in its arguments, which can take longer than the work. It slows compiling.
    """

    def decorate(function: Function) -> Function:
        return cast(Function, Kernel(function, reorder, allocates, inline))

    return decorate
