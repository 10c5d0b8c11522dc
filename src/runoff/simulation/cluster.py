"""A Dask cluster as an executor that says in one line, and in good time, when it cannot go on."""

from __future__ import annotations

import logging
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

from runoff.core.notes import NotAvailable, Refusal

# Seconds: for the scheduler to answer, for a worker to be there, and between two looks.
_ANSWER, _PATIENCE, _LOOK = 10.0, 15.0, 1.0
_LOUD = ("distributed", "tornado", "asyncio", "concurrent")
_MUST_AGREE = ("runoff", "distributed", "dask", "python")


class Cluster(Executor):
    def __init__(self, client: Any, address: str) -> None:
        self._client, self._address = client, address
        self._executor = client.get_executor(pure=False)
        self._looked = self._staffed = time.monotonic()

    def submit(self, function: Callable[..., Any], /, *arguments: Any, **options: Any) -> Future[Any]:
        future: Future[Any] = self._executor.submit(function, *arguments, **options)
        return future

    def check(self) -> None:
        """Raise if the scheduler is gone, or has been without workers for too long."""
        if (now := time.monotonic()) - self._looked < _LOOK:
            return
        self._looked = now
        if self._workers():
            self._staffed = now
        elif now - self._staffed > _PATIENCE:
            message = f"The scheduler at {self._address} has had no workers for {_PATIENCE:g} seconds."
            raise Refusal("no-workers", message)

    def wait_for_a_worker(self) -> None:
        while not self._workers():
            self.check()
            time.sleep(_LOOK / 10)

    def check_versions(self) -> None:
        found = self._versions()
        ours = found["this program"]
        for place, theirs in found.items():
            for name in _MUST_AGREE:
                # A scheduler may do without runoff; if it cannot, `explained` says so.
                if ours[name] not in (None, theirs[name]) and (theirs[name] or place != "the scheduler"):
                    has = f"{name} {theirs[name]}" if theirs[name] else f"no {name}"
                    message = f"At {self._address}, {place} has {has}, and this program {ours[name]}."
                    raise Refusal("version-mismatch", f"{message} Install the same versions on all machines.")

    def explained(self, error: Exception) -> Refusal:
        try:
            self._workers()
        except Refusal as gone:
            return gone
        cause = f"{type(error).__name__}: {error}".splitlines()[0].rstrip(":. ")
        return Refusal(
            "worker-failed",
            f"The cluster at {self._address} could not finish the draws ({cause}). Its scheduler and workers need "
            "the same versions of runoff, Dask and Python as this program.",
        )

    def _workers(self) -> int:
        return len(self._asked(lambda: self._client.scheduler.ncores()))

    def _versions(self) -> dict[str, dict[str, str | None]]:
        found = self._asked(lambda: self._client.get_versions(packages=["runoff"], check=False))
        places = {"this program": found["client"], "the scheduler": found["scheduler"]}
        places |= {f"the worker {name}": own for name, own in found["workers"].items()}
        versions = {place: {name: own["packages"].get(name) for name in _MUST_AGREE} for place, own in places.items()}
        return {p: own | {"python": ".".join(str(own["python"]).split(".")[:2])} for p, own in versions.items()}

    def _asked(self, question: Callable[[], Any]) -> Any:
        async def answer() -> Any:
            return await question()

        try:
            if self._client.status == "running":
                return self._client.sync(answer, callback_timeout=_ANSWER)
        except Exception:  # A closing client fails in many ways, and they all mean the same.
            pass
        raise Refusal("no-scheduler", f"The scheduler at {self._address} has closed, or no longer answers.")


@contextmanager
def _quiet() -> Iterator[None]:
    """Dask logs a traceback for each task that it loses."""
    names = [name for name in logging.root.manager.loggerDict if name.partition(".")[0] in _LOUD]
    loggers = [logging.getLogger(name) for name in names]
    levels = [logger.level for logger in loggers]
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="distributed")
        for logger in loggers:
            logger.setLevel(logging.CRITICAL + 1)
        try:
            yield
        finally:
            for logger, level in zip(loggers, levels, strict=True):
                logger.setLevel(level)


@contextmanager
def cluster_at(address: str) -> Iterator[Cluster]:
    try:
        from distributed import Client
    except ImportError:
        message = '<<scheduler>> needs Dask: in a clone of runoff, run pip install ".[cluster]".'
        raise NotAvailable("needs-package", message) from None
    with _quiet(), ExitStack() as stack:
        try:
            client = Client(address, timeout=_ANSWER, set_as_default=False)
        except (OSError, ValueError) as error:
            raise Refusal("no-scheduler", f"No scheduler answers at {address}: {error}") from error
        stack.callback(_close, client)
        cluster = Cluster(client, address)
        cluster.wait_for_a_worker()
        cluster.check_versions()
        yield cluster


def _close(client: Any) -> None:
    with suppress(Exception):  # The draws are in, or their failure has been told.
        client.close(timeout=_LOOK * 2)
