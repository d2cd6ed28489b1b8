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


def _files(context: click.Context, written: bool) -> Iterator[Any]:
    """Folders are left to each command, which knows what it reads of them."""
    for parameter in context.command.params:
        name, shown = parameter.name or "", parameter.metavar
        is_file = _NAMES_A_FILE.search(shown) if shown else isinstance(parameter, click.Argument)
        is_output = bool(_OUTPUT.fullmatch(name))
        if is_output == written and (is_output or is_file):
            value = context.params.get(name)
            for each in value if isinstance(value, list | tuple) else [value]:
                if isinstance(each, str | os.PathLike) and not os.path.isdir(each):
                    yield each


def guarded(command: click.Command) -> click.Command:
    run = command.callback
    assert run is not None

    @functools.wraps(run)
    def checked(**arguments: Any) -> Any:
        context = click.get_current_context()
        inputs = list(_files(context, written=False))
        check_distinct(_files(context, written=True), inputs)
        if reads(inputs, stream_identity(sys.stdout)):
            raise FileError("the output is redirected to one of the inputs. Choose another name.")
        return run(**arguments)

    command.callback = checked
    return command
