"""`python -m streams.cli` is `edgewatch`."""

from streams.cli.main import main

if __name__ == "__main__":
    main()
