"""The `ccf` command."""

import signal
import sys

from ccfdiff._native import command


def main() -> None:
    # The command handles Ctrl-C itself; Python's handler would only raise after it has ended.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    sys.exit(command(["ccf", *sys.argv[1:]]))


if __name__ == "__main__":
    main()
