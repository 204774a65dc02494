"""One line of the benchmark's table."""

from dataclasses import dataclass


@dataclass
class Result:
    case: str
    measured: str
    limit: str = "none"
    reached: bool = True

    def __str__(self):
        verdict = "" if self.reached else "  MISSED"
        return f"{self.case:48}{self.measured:42}{self.limit}{verdict}"


def share_of(case, rate, limit, percent):
    measured = f"{rate:,.0f} px/s, {100 * rate / limit:.1f} %"
    return Result(case, measured, f"{percent} % of {limit:,.0f}", rate >= limit * percent / 100)
