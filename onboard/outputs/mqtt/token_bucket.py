"""A rate limiter, used for commands, log warnings and the replay of the backlog."""

import time


class TokenBucket:
    """A token bucket that starts full, holds `burst` tokens and gains `per_s` a second."""

    def __init__(self, per_s: float, burst: int) -> None:
        self._per_s = per_s
        self._burst = burst
        self._tokens = float(burst)
        self._refilled_s = time.monotonic()

    def take(self) -> bool:
        """Remove one token and return True, or return False if the bucket has none."""
        now_s = time.monotonic()
        self._tokens = min(self._burst, self._tokens + (now_s - self._refilled_s) * self._per_s)
        self._refilled_s = now_s
        if self._tokens < 1:
            return False
        self._tokens -= 1
        return True
