"""`calib batch` and `calib backtest`."""


def batch() -> None:
    raise NotImplementedError


def backtest() -> None:
    raise NotImplementedError
