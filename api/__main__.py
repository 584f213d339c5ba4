"""Lets `python -m rollaz` stand in for the `rollaz` command."""

from .console import main

if __name__ == "__main__":
    main()
