"""Runs an object's method as machine code."""

from contextlib import AbstractContextManager, nullcontext
from threading import Lock, Thread
from typing import Any

from numpy.typing import NDArray

from edgebed.errors import PolicyError

_COMPILING = Lock()


class CannotCompileError(Exception):
    pass


class Machine:
    def __init__(self, root: object, method: str, policy: str, *, may_take_long: bool, may_wait: bool = True) -> None:
        """The compiler must have a loop for that method. Unless it `may_wait`, that must have been compiled before."""
        self._policy, self._may_take_long, self._is_ahead = policy, may_take_long, False
        try:
            from edgebed.compiled.compiler import is_on_disk, loop_for
            from edgebed.compiled.field_copy import FieldCopy

            with _COMPILING:
                self._field_copy = FieldCopy(root)
                if not (may_wait or is_on_disk(self._field_copy.kind, method)):
                    raise CannotCompileError("it would take longer than the run")
                self._loop = loop_for(self._field_copy.kind, method)
        except Exception as error:
            raise CannotCompileError(str(error) or repr(error)) from error

    def run(self, *columns: NDArray[Any]) -> None:
        self.run_ahead(*columns)
        self.catch_up()

    def catch_up(self) -> None:
        if self._is_ahead:
            self._field_copy.copy_back()
            self._is_ahead = False

    def lent(self, owner: object) -> AbstractContextManager[None]:
        """Catches up with one of the objects, for one call."""
        return self._field_copy.lent(owner) if self._is_ahead else nullcontext()

    def run_ahead(self, *columns: NDArray[Any]) -> None:
        """Python must not use the objects again until it has called `catch_up`, but those that are `lent`."""
        arguments = self._field_copy.address, *columns
        try:
            if not self._is_ahead:
                self._field_copy.copy_in()
                self._is_ahead = True
            if self._may_take_long:
                self._run_beside(arguments)
            else:
                self._loop(*arguments)
        except Exception as error:
            raise PolicyError.raised_by(self._policy, error) from error

    def _run_beside(self, arguments: tuple[Any, ...]) -> None:
        """Compiled code hears no signal. This thread does while it waits, so Ctrl-C stops even an endless loop."""
        errors: list[Exception] = []

        def run(kept_alive: object) -> None:
            try:
                self._loop(*arguments)
            except Exception as error:
                errors.append(error)

        thread = Thread(target=run, args=(self,), daemon=True)
        thread.start()
        thread.join()
        if errors:
            raise errors[0]
