"""`python -m csvol`: the command, for where pip's scripts are not on the PATH."""

import os
import subprocess
import sys

if __name__ == "__main__":
    # The command needs a process without threads, and importing NumPy has started some.
    start = "import sys, _csvol_command; sys.exit(_csvol_command.main())"
    command = [sys.executable, "-P", "-c", start, *sys.argv[1:]]
    if sys.platform == "win32":
        sys.exit(subprocess.call(command))
    os.execv(sys.executable, command)
