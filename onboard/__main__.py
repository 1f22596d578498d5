"""`python -m onboard` is the `rollwatch` command."""

from onboard.cli.main import main

if __name__ == "__main__":
    main()
