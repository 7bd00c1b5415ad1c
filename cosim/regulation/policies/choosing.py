"""From the name in a scenario to the policy's class."""

from importlib import import_module

from ...errors import InputError, Problem, suggest
from ...inputs.user_code import import_code
from ..settings import POLICIES
from .interface import Policy


def policy_class(policy: str, scenario: str, allow_code: bool) -> type[Policy] | None:
    """None is for `none`. A user's own policy is imported only if `allow_code` is true."""

    def refuse(cause: str, remedy: str) -> InputError:
        place = "key 'network_operator.policy'"
        return InputError(Problem(f"scenario {scenario}", place, cause, remedy))

    if policy == "none":
        return None
    source, _, name = POLICIES.get(policy, policy).rpartition(":")
    if policy in POLICIES:
        ours: type[Policy] = getattr(import_module(f".{source}", __package__), name)
        return ours
    module = import_code(source, allow_code, refuse)
    policies = {
        key: value
        for key, value in vars(module).items()
        if isinstance(value, type)
        and issubclass(value, Policy)
        and value.decide is not Policy.decide
    }
    if name not in policies:
        cause = f"{source} has no subclass of cosim.Policy called '{name}' with a `decide` method"
        raise refuse(cause, suggest(name, policies) if policies else "Define one.")
    return policies[name]
