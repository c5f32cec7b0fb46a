"""`python -m marcisil` is the `marcisil` command."""

from marcisil.cli import main

if __name__ == "__main__":
    main()
