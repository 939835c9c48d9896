"""Starts the `csvol` command, which lies in the package's extension.

This stands apart from the package because importing that imports NumPy, which takes longer than
most commands do, and starts threads before the command has set up its environment.
"""

import signal
import sys
from importlib.machinery import ExtensionFileLoader, ModuleSpec, PathFinder
from importlib.util import find_spec, module_from_spec


def main() -> int:
    package = find_spec("csvol")
    extension = package and PathFinder.find_spec("_native", package.submodule_search_locations)
    if not extension or not extension.origin:
        sys.exit("error: csvol's extension is missing; install the package again")
    # The same library holds a second module, which leaves logging to the command.
    loader = ExtensionFileLoader("_command", extension.origin)
    command = module_from_spec(ModuleSpec("_command", loader, origin=extension.origin))
    loader.exec_module(command)

    # Python's handler would not run until the command had ended.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    status: int = command.run(sys.argv)
    return status
