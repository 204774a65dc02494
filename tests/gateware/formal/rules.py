"""Rules that one proof assumes and another proves."""


def may_pop(proof, reader):
    """By the rule of `QueueReader`, whether `empty` is valid, and `pop` allowed."""
    same_lane = reader.lane == proof.past(reader.lane)
    return same_lane & proof.past(same_lane & ~reader.pop)
