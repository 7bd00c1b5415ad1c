"""From the name in a scenario to the policy's class."""

import hashlib
import sys
from importlib import import_module
from importlib.util import module_from_spec, spec_from_file_location
from types import ModuleType

from ..errors import InputError, Problem, suggest
from .policies import Policy
from .settings import POLICIES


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
    if not allow_code:
        remedy = "If you trust it, add --allow-code (allow_code=True in Python)."
        raise refuse(f"it runs the Python code in {source}", remedy)
    try:
        module = _from_file(source) if source.endswith(".py") else import_module(source)
    except Exception as error:
        cause = f"importing {source} raised {type(error).__name__}: {error}"
        raise refuse(cause, "Give a .py file or an installed module that imports.") from error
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


def _from_file(path: str) -> ModuleType:
    # Named after its path, so that it cannot take the place of an installed module.
    name = f"cosim_policy_{hashlib.sha256(path.encode()).hexdigest()[:12]}"
    spec = spec_from_file_location(name, path)
    assert spec is not None
    assert spec.loader is not None
    module = sys.modules[name] = module_from_spec(spec)
    spec.loader.exec_module(module)
    return module
