"""`calib compare`, `calib profile` and `calib validate`."""


def compare() -> None:
    raise NotImplementedError


def profile() -> None:
    raise NotImplementedError


def validate() -> None:
    raise NotImplementedError
