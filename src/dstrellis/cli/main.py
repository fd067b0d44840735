"""The `dstrellis` command."""

import argparse
import contextlib
import importlib
import importlib.metadata
import itertools
import logging
import os
import sys
import warnings
from collections.abc import Iterator, Sequence
from typing import Any

from dstrellis.core.files import protecting_inputs
from dstrellis.core.progress import NOTES

# Each is a module here, with add_arguments and run. Only the one that is asked for is imported.
_COMMANDS = {
    "circuit": "write one stim circuit",
    "circuits": "write a circuit for every combination of settings",
    "reproduce": "sample and draw the paper's three figures",
    "predict": "decode a file or a stream of detection events",
    "calibrate": "fit an error model to detection events",
    "inspect": "describe a code, a circuit or an error model",
    "benchmark": "compare decoders on the same shots",
    "design": "search for the best measurement protocol",
    "search-codes": "search for convolutional codes with light checks, a large distance and a narrow trellis",
    "expand": "find a failure rate too small to sample, by counting faults",
    "estimate": "find a failure rate too small to sample, for any circuit and decoder",
    "collect": "sample circuits into a sinter CSV, here or on a cluster",
}


class _Parser(argparse.ArgumentParser):
    """Takes - and _ alike inside a long flag, since stim and sinter use one and most programs the other."""

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        spellings = {flag.replace("_", "-"): flag for flag in self._option_string_actions}
        words = list(args)
        for index, word in enumerate(itertools.takewhile(lambda word: word != "--", args)):
            if word.startswith("--"):
                flag, equals, value = word.partition("=")
                words[index] = spellings.get(flag.replace("_", "-"), flag) + equals + value
        return super().parse_known_args(words, namespace)


def _parser(argv: Sequence[str]) -> argparse.ArgumentParser:
    parser = _Parser(prog="dstrellis", description="Data-syndrome circuits and trellis decoders.")
    parser.add_argument("--version", action="version", version=importlib.metadata.version("dstrellis"))
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, summary in _COMMANDS.items():
        command = commands.add_parser(
            name, help=summary, description=f"{summary[0].upper()}{summary[1:]}.", allow_abbrev=False
        )
        if name in argv[:1]:
            module = importlib.import_module(f"dstrellis.cli.{name.replace('-', '_')}")
            module.add_arguments(command)
            command.set_defaults(run=module.run)
    return parser


@contextlib.contextmanager
def _showing_notes() -> Iterator[None]:
    """Notes and warnings go to standard error, each once."""
    shown = set[str]()

    def show(text: str) -> None:
        if text not in shown:
            shown.add(text)
            print(f"dstrellis: {text}", file=sys.stderr)

    def take(record: logging.LogRecord) -> bool:
        show(record.getMessage())
        return False

    level = NOTES.level
    NOTES.setLevel(logging.INFO)
    NOTES.addFilter(take)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: show(f"warning: {message}")
            yield
    finally:
        NOTES.removeFilter(take)
        NOTES.setLevel(level)


def main(argv: Sequence[str] | None = None) -> int:
    argv = sys.argv[1:] if argv is None else argv
    try:
        args = _parser(argv).parse_args(argv)
        with _showing_notes(), protecting_inputs({}):
            args.run(args)
        sys.stdout.flush()
        return 0
    except KeyboardInterrupt:
        resumes = argv[0] in ("reproduce", "design", "collect", "search-codes", "estimate")
        print(
            "\nInterrupted." + " What was done is saved; the same command goes on from there." * resumes,
            file=sys.stderr,
        )
        return 130
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except OSError as error:
        message = f"{error.filename}: {error.strerror}." if error.filename else str(error)
    except ValueError as error:
        message = str(error)
    except MemoryError:
        message = "Out of memory."
    print(f"dstrellis {argv[0]}: error: {message}", file=sys.stderr)
    return 2
