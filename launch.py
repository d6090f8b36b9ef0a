"""Start VertiSync from a checkout: `python launch.py --scenario la`."""

import sys

if __name__ == "__main__":
    try:
        from vertisync.cli import main

        main()
    except KeyboardInterrupt:
        sys.exit(130)
    except ModuleNotFoundError as missing:
        sys.exit(
            f"VertiSync needs the package {missing.name!r}, and Python 3.11 or later. In this folder, run:\n"
            "  python3 -m venv .venv && . .venv/bin/activate && pip install -e ."
        )
