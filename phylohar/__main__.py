"""`python -m phylohar` is the `phylohar` command."""

from phylohar.cli._main import main

if __name__ == "__main__":
    main()
