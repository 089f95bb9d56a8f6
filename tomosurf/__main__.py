"""`python -m tomosurf`."""

from tomosurf.cli import main

if __name__ == "__main__":
    main()
