"""`python -m calib`, for where the `calib` command is not on the path."""

from calib.cli import main

if __name__ == "__main__":
    main()
