"""The command line inside the test's own process, which spares a second or two of imports."""

import gc
import io
import signal
import sys
from contextlib import chdir, redirect_stderr, redirect_stdout
from subprocess import CompletedProcess

from windhil.cli import main
from windhil.cli.options import Result


def command(*arguments, cwd="."):
    """Like `tests.support.cli`, for a command that ends by itself."""
    handlers = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}
    argv, sys.argv, Result.printed = sys.argv, ["windhil", *map(str, arguments)], False
    output, errors = io.StringIO(), io.StringIO()
    try:
        with chdir(cwd), redirect_stdout(output), redirect_stderr(errors):
            main()
    except SystemExit as ending:
        return CompletedProcess(sys.argv, ending.code, output.getvalue(), errors.getvalue())
    finally:
        sys.argv = argv
        gc.unfreeze()
        for number, handler in handlers.items():
            signal.signal(number, handler)
    raise AssertionError("the command line always ends with an exit status")
