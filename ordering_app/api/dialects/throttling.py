"""The rate limit of the dialects that have one."""

from __future__ import annotations

import math

from rest_framework.throttling import UserRateThrottle


class RateLimit(UserRateThrottle):
    """Counts one user's requests to one dialect, at a rate that the view sets."""

    def __init__(self, scope: str, rate: str) -> None:
        self.scope, self.rate = f"ordering_app_{scope}", rate
        super().__init__()
        self.limit, self.period = (number or 0 for number in self.parse_rate(rate))
        self.history = []

    @property
    def remaining(self) -> int:
        return max(self.limit - len(self.history), 0)

    def wait(self) -> int:
        # DRF's has no answer when concurrent requests have overshot the limit.
        freed = self.history[self.limit - 1] if self.history else self.now
        return max(math.ceil(freed + self.period - self.now), 1)
