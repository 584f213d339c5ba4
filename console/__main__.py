"""Lets `python -m rollaz.console` stand in for the `rollaz` command."""

from .cli import main

if __name__ == "__main__":
    main()
