"""fofe run."""

import os
import shutil
import signal
import subprocess
import sys
import sysconfig

import click

from fofe.errors import FileError


def _command(program: tuple[str, ...]) -> list[str]:
    """A script or an option is for this Python. A command may be one that pip put beside fofe."""
    first, *rest = program
    if first.startswith("-") or (first.endswith(".py") and os.path.isfile(first)):
        return [sys.executable, *program]
    if found := shutil.which(first) or shutil.which(first, path=sysconfig.get_path("scripts")):
        return [found, *rest]
    if os.path.exists(first):
        return [sys.executable, *program]
    raise FileError(
        f"cannot run {first}: there is no such script or command. For a module, put -m first."
    )


@click.command(context_settings={"ignore_unknown_options": True, "allow_interspersed_args": False})
@click.argument(
    "program", nargs=-1, required=True, type=click.UNPROCESSED, metavar="PROGRAM [ARGUMENTS]..."
)
def run(program: tuple[str, ...]) -> None:
    """Run an unedited program, in which `import kenlm` opens fofe's models too.

    PROGRAM is a Python script, -m MODULE, or any command. The same holds in the workers and
    subprocesses that it starts. The exit code is the program's.
    """
    from fofe.adapters.kenlm.replacing import replacing_environment

    command, environment = _command(program), replacing_environment(os.environ)
    try:
        if os.name == "nt":  # where `exec` returns to the shell at once
            sys.exit(subprocess.call(command, env=environment))
        signal.signal(signal.SIGPIPE, signal.SIG_DFL)  # Python ignores it, and that is inherited
        os.execve(command[0], command, environment)
    except OSError as error:
        raise FileError(
            f"cannot run {program[0]}: {error.strerror}. Put its interpreter, such as sh, first."
        ) from None
