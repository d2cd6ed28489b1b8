"""Before any command runs: none of its outputs may be one of its inputs."""

import functools
import os
import re
import sys
from collections.abc import Iterator
from typing import Any

import click

from fofe.errors import FileError
from fofe.files import check_distinct, reads, stream_identity

_OUTPUT = re.compile(r"output|costs|plot|save_\w+")  # parameters' names
_NAMES_A_FILE = re.compile("FILE|MODEL|NGRAM|TEXT")  # in a parameter's metavar


def _files(context: click.Context, written: bool) -> Iterator[tuple[str, Any]]:
    """Each after its parameter's name. Folders are left to the command, which knows their files."""
    for parameter in context.command.params:
        name, shown = parameter.name or "", parameter.metavar
        is_file = _NAMES_A_FILE.search(shown) if shown else isinstance(parameter, click.Argument)
        is_output = bool(_OUTPUT.fullmatch(name))
        if is_output == written and (is_output or is_file):
            value = context.params.get(name)
            for each in value if isinstance(value, list | tuple) else [value]:
                if isinstance(each, str | os.PathLike) and not os.path.isdir(each):
                    yield name, each


def _check(context: click.Context) -> None:
    inputs, outputs = (list(_files(context, written)) for written in (False, True))
    check_distinct([path for _, path in outputs], [])
    for output, path in outputs:  # but --save-weights may update the file of --weights
        check_distinct([path], [each for name, each in inputs if output != f"save_{name}"])
    if reads([each for _, each in inputs], stream_identity(sys.stdout)):
        raise FileError("the output is redirected to one of the inputs. Choose another name.")


def guarded(command: click.Command) -> click.Command:
    run = command.callback
    assert run is not None

    @functools.wraps(run)
    def checked(**arguments: Any) -> Any:
        _check(click.get_current_context())
        return run(**arguments)

    command.callback = checked
    return command
