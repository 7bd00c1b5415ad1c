"""What a reader must know of a policy that changes results even where no limit binds."""

from collections.abc import Collection

from .interface import Policy


def policy_notes(policy: type[Policy] | None, kinds: Collection[str]) -> list[str]:
    """`kinds` are the kinds of device that aggregators plan for."""
    if policy is None:
        return []
    notes = []
    if policy.publishes_envelopes and {"vehicles", "v2g"} & set(kinds):
        notes.append(
            "Later envelopes are unknown, so vehicles' plans count on only part of later periods' "
            "power. They charge sooner and sell less balancing even where no limit binds."
        )
    if policy.publishes_envelopes and {"batteries", "heat_pumps", "hot_water"} & set(kinds):
        notes.append(
            "An envelope holds only what was applied for, a half-hour before plans are fixed. So "
            "batteries and heating may answer late news less fully even where no limit binds."
        )
    if policy.steers:
        notes.append(
            "This policy sets taps, capacitors and DG in place of the feeder's own controls. So "
            "voltages and losses may change even where no limit binds."
        )
    return notes
