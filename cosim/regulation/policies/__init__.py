"""The interface of a policy, and the bundled ones."""
