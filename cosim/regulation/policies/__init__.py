"""The one interface of a network operator's policy, and the bundled policies that use it."""
